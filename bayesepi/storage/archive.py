"""The stored result: ArviZ groups in a netCDF file, with JSON metadata beside them."""

from __future__ import annotations

import errno
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesepi.files import replacing
from bayesepi.files.provenance import record
from bayesepi.messages import InputError, phrase, unknown
from bayesepi.periods.period import Label, as_periods, cell_labels, is_time, parts_of
from bayesepi.storage.migrations import FORMAT, migrated, time_dimensions

FILE_NAME = "posterior.nc"
EARLIER = "earlier_format"
"""Marks chains from an earlier release. Its likelihood may since have been corrected, so they are not reweighted."""
_GROUP, _TIME, _PARTS = "bayesepi", "periods", "parts"
_OUR_GROUPS = {_GROUP, "posterior", "latent", "sample_stats", "observed_data"}


class _Forgiving(io.FileIO):
    """A file that remembers a failed write instead of raising it inside HDF5, which can crash on one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        try:
            done = 0
            while done < len(view) and self.failure is None:
                done += super().write(view[done:])
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


def _write_group(group: Any, dataset: xr.Dataset) -> None:
    """As xarray would, whose own writer first spends a second importing Dask wherever that is installed."""
    import h5py

    group.dimensions = dict(dataset.sizes)
    group.attrs.update(dataset.attrs)
    for name, variable in dataset.variables.items():
        values = variable.values
        if values.dtype.kind in "OUT":
            group.create_variable(name, variable.dims, h5py.string_dtype(), data=values.astype(object))
        elif values.dtype == bool:
            group.create_variable(name, variable.dims, data=values.astype("int8")).attrs["dtype"] = "bool"
        else:
            group.create_variable(name, variable.dims, data=values)
        group[name].attrs.update(variable.attrs)


def write_archive(path: Path, groups: Mapping[str, xr.Dataset], metadata: Mapping[str, Any]) -> None:
    """Write under a temporary name, then rename."""
    import h5netcdf

    about = xr.Dataset(attrs={"format": FORMAT, "metadata": json.dumps(metadata, allow_nan=False)})
    with replacing(path) as partial, _Forgiving(partial, "w+") as file:
        try:
            with h5netcdf.File(file, "w") as root:
                for name, dataset in {**groups, _GROUP: about}.items():
                    _write_group(root.create_group(name), dataset)
        except Exception as error:
            raise (file.failure or error) from None
        if file.failure:
            raise OSError(file.failure.errno or errno.EIO, "write failed")


def archive_path(path: Path | str) -> Path:
    """The file that a results folder, or the file's own name, stands for."""
    return Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)


def archive_identity(path: Path) -> str | None:
    """What tells a result's draws from any other's; None unless it is a result with nothing added to it."""
    import h5py

    try:
        with path.open("rb") as file, h5py.File(file, "r") as root:
            return json.loads(root[_GROUP].attrs["metadata"])["identity"] if set(root) <= _OUR_GROUPS else None
    except Exception:  # absent, damaged, or someone else's
        return None


def is_archive(path: Path) -> bool:
    """Whether a file is a result as bayesepi saves it."""
    return archive_identity(path) is not None


def read_archive(path: Path | str) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups, wholly in memory so that the file can be saved over, and the metadata."""
    path = archive_path(path)
    if not path.is_file():
        raise InputError("no saved result here; give the folder that `bayesepi run --out` wrote", file=str(path))
    record([path])
    try:
        with path.open("rb") as file, xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as tree:
            groups = {name: node.to_dataset().load().drop_encoding() for name, node in tree.children.items()}
        about = groups.pop(_GROUP).attrs if _GROUP in groups else None
        version = None if about is None else int(about["format"])
        metadata = migrated(json.loads(about["metadata"]), version) if about and version and version <= FORMAT else {}
    except MemoryError:
        raise
    except Exception as error:  # HDF5, h5netcdf and xarray each have their own ways to fail on damage
        raise InputError(
            "cut short, damaged or not netCDF ({type}); copy it again, or rerun the study",
            file=str(path),
            type=type(error).__name__,
        ) from None
    if not version:
        raise InputError("a netCDF file that bayesepi did not write; open it with ArviZ or xarray", file=str(path))
    if version > FORMAT:
        raise InputError(
            "written in format {version} by a newer bayesepi; this one reads formats up to {format}, so upgrade",
            file=str(path),
            version=version,
            format=FORMAT,
        )
    if "sample_stats" in groups and version < FORMAT:
        groups["sample_stats"].attrs[EARLIER] = 1
    for dataset in groups.values():
        for dim in time_dimensions(map(str, dataset.coords), version):
            dataset[dim].attrs[_TIME] = 1
    return groups, metadata


def coordinate(dim: str, labels: Sequence[Any]) -> xr.Variable:
    """A dimension's labels for xarray, which keeps plain text. Attributes mark periods, and hold labels' parts."""
    attributes: dict[str, Any] = {_TIME: 1} if is_time(labels) else {}
    if any(isinstance(label, Label) for label in labels):
        attributes[_PARTS] = json.dumps({label: parts_of(label) for label in labels if isinstance(label, Label)})
    return xr.Variable(dim, list(labels), attributes)


def labels_by_dim(array: xr.DataArray) -> dict[str, list[Any]]:
    """The inverse of `coordinate`, for the dimensions after chain and draw."""

    def labels(own: xr.DataArray) -> list[Any]:
        parts, names = json.loads(own.attrs.get(_PARTS, "{}")), own.values.tolist()
        return as_periods(names) if _TIME in own.attrs else [Label(*parts[n]) if n in parts else n for n in names]

    return {dim: labels(array[dim]) for dim in array.dims[2:]}


def select(posterior: xr.Dataset, quantity: str, group: Any = None, period: Any = None) -> np.ndarray:
    """The draws of one number: a row of the summary."""
    if quantity not in posterior.data_vars:
        raise InputError(unknown("quantity", quantity, map(str, posterior.data_vars)))
    draws = posterior[quantity]
    cells = cell_labels(labels_by_dim(draws))
    chosen = []
    for side, (what, value) in enumerate(((phrase("group"), group), (phrase("period"), period))):
        labels = list(dict.fromkeys(cell[side] for cell in cells))
        if value is None and len(labels) > 1 and labels[0]:
            raise InputError(
                "{quantity} needs a {what}, one of: {labels}",
                quantity=quantity,
                what=what,
                labels=", ".join(labels[:25]),
            )
        if value is not None and str(value) not in labels:
            raise InputError(unknown(what, value, filter(None, labels)))
        chosen.append(labels[0] if value is None else str(value))
    return draws.values.reshape(-1, len(cells))[:, cells.index((chosen[0], chosen[1]))].copy()
