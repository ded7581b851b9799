"""Writing files so that a failure leaves the earlier ones whole, and the cache of compiled code."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from bayesepi.errors import InputError

MANIFEST = ".bayesepi-files"


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot write here ({reason}); earlier results are untouched. Free some space or choose another place",
            file=str(path),
        ) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name that becomes `path` once the block succeeds."""
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    kinds = (signal.SIGINT, signal.SIGTERM)
    before = {kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        for number in held:
            signal.raise_signal(number)


def _earlier_outputs(folder: Path) -> list[Path]:
    manifest = folder / MANIFEST
    names = manifest.read_text("utf-8", "replace").splitlines() if manifest.is_file() else []
    inside = [folder / name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
    return [path for path in inside if path.is_file()]


@contextlib.contextmanager
def staging(folder: Path, *, keep: bool = False, last: str = "") -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once all of them are written.

    Unless told to `keep` them, outputs of the previous run that this one does not rewrite are removed, so
    a stale report never sits beside new numbers. Any other file stays. The file `last` moves last.
    """
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        try:
            yield stage
            names = sorted(p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())
            names.sort(key=lambda name: name == last)
            stale = set(_earlier_outputs(folder)) - {folder / name for name in names}
            kept = sorted(path.relative_to(folder).as_posix() for path in stale) if keep else []
            (stage / MANIFEST).write_text("\n".join(names + kept), "utf-8")
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                if (folder / name).exists():  # a file locked by a spreadsheet must stop us before any move
                    (folder / name).open("ab").close()
            with _uninterrupted():
                for name in [*names, MANIFEST]:
                    os.replace(stage / name, folder / name)
                for path in () if keep else stale:
                    path.unlink()
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def check_writable(folder: Path) -> None:
    """Refuse, before the work is done, a place where its results could not be written."""
    with _writing(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()


def cache_folder() -> Path:
    """Where compiled code is kept: `BAYESEPI_CACHE`, or the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESEPI_CACHE") or user_cache_path("bayesepi"))
