"""Reading the farms' positions, and asking where the numbers do not look like what their headers say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesepi.data.table import ROW, Table
from bayesepi.messages import InputError, Message, ask, assume, choice, listing, phrase, problem, warning
from bayesepi.models.spread.geometry import Positions

# Rough boxes around the inhabited land: west, east, south, north. They only ever decide whether to ask.
_LAND = np.array(
    [
        *[(-170, -52, 48, 71), (-126, -65, 24, 48), (-116, -59, 7, 24), (-92, -34, -18, 12), (-74, -39, -34, -18)],
        *[(-76, -52, -42, -34), (-76, -57, -56, -42), (-161, -154, 18, 23), (-25, 180, 50, 71), (-10, 146, 30, 50)],
        *[(-18, 51, 4, 30), (8, 46, -5, 4), (11, 41, -35, -5), (43, 58, -26, -11), (51, 60, 15, 30), (60, 127, 20, 30)],
        *[(72, 127, 5, 20), (95, 156, -11, 5), (112, 154, -44, -11), (163, 180, -48, -15)],
    ]
)
_KM, _METRES = choice("km", "they are km on a plane"), choice("metres", "they are metres on a plane")
_DEGREES = choice("degrees", "longitude and then latitude, in degrees")
_SWAPPED = choice("swapped", "latitude and then longitude, in degrees")
CROWD = 5
"""So many farms at one point look like the centre of a village or a district."""


def _in_range(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    return (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude <= 360)


def _on_land(longitude: np.ndarray, latitude: np.ndarray) -> bool:
    every = slice(None, None, len(latitude) // 2000 + 1)
    east, north = (longitude[every, None] + 180) % 360 - 180, latitude[every, None]
    inside = (_LAND[:, 0] <= east) & (east <= _LAND[:, 1]) & (_LAND[:, 2] <= north) & (north <= _LAND[:, 3])
    return bool(_in_range(longitude, latitude).all() and inside.any(axis=1).mean() > 0.5)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """`stated` is the study's `coordinates`. `shared` and `origin` are its answers on odd points."""

    table: Table
    stated: str | None
    shared: bool
    origin: bool

    @cached_property
    def headers(self) -> tuple[str, str]:
        """The two columns. Where a table has both pairs, degrees serve unless a plane is stated."""
        pairs = [("longitude", "latitude"), ("x", "y")][:: -1 if self.stated in ("km", "metres") else 1]
        for pair in pairs:
            if all(name in self.table for name in pair):
                return pair
        raise InputError(
            "the farms need the columns `x` and `y`, or `longitude` and `latitude`; name yours with the table option "
            'columns = {{ x = "...", y = "..." }}. The other columns are: {unused}',
            "data",
            unused=listing(self.table.unused),
        )

    @property
    def unit(self) -> str:
        """As stated, or by the headers."""
        return self.stated or ("km" if self.headers[0] == "x" else "degrees")

    @property
    def geographic(self) -> bool:
        """Whether they are degrees."""
        return self.unit in ("degrees", "swapped")

    @property
    def east_north(self) -> tuple[np.ndarray, np.ndarray]:
        """In the table's own unit."""
        first, second = (self.table[name] for name in self.headers)
        return (second, first) if self.unit == "swapped" else (first, second)

    @cached_property
    def positions(self) -> Positions:
        """In the table's order."""
        (east, north), scale = self.east_north, 1000 if self.unit == "metres" else 1
        return Positions.on_earth(east, north) if self.geographic else Positions.on_plane(east / scale, north / scale)

    def _at_origin(self) -> Iterator[Message]:
        points = np.column_stack(self.east_north)
        zero = (points == 0).all(axis=1)
        if self.origin or not zero.any() or zero.all():
            return
        others = points[~zero]
        apart = np.hypot(*others.T).min() > np.ptp(others, axis=0).max() * (0.5 if len(others) >= 20 else 3) > 0
        if apart or self.geographic:
            evidence = phrase(
                "rows {rows} are at 0, 0, far from the other farms, as if their position were missing. Give it, or "
                "remove them",
                rows=listing(np.sort(self.table[ROW][zero])),
            )
            yield ask("farm-at-origin", evidence, "farm_at_origin", choice(True, "a farm really is there"))

    def _as_degrees(self) -> Iterator[Message]:
        east, north = self.east_north
        if not (fits := _in_range(east, north)).all():
            if not self.stated and _in_range(north, east).all():
                evidence = phrase("some latitudes pass 90, so the two columns seem to be swapped")
                yield ask("coordinates", evidence, "coordinates", _SWAPPED, _KM)
            elif not self.stated and not fits.any():
                evidence = phrase("these longitudes and latitudes are too large to be degrees")
                yield ask("coordinates", evidence, "coordinates", _METRES, _KM)
            else:
                self.table.refuse(~fits, lambda _: phrase("expected a latitude within 90 and a longitude within 180"))
        elif not self.stated and _on_land(north, east) and not _on_land(east, north):
            evidence = phrase("the farms would be at sea or on ice, and on land if longitude and latitude were swapped")
            yield ask("coordinates", evidence, "coordinates", _SWAPPED, _DEGREES)

    def _as_km(self) -> Iterator[Message]:
        (x, y), spacing = self.east_north, self.positions.spacing
        apart = float(np.median(spacing[spacing > 0])) if (spacing > 0).any() else 1.0
        if max(np.abs(x).max(), np.abs(y).max()) > 20_000 or 50 < apart < np.inf:
            evidence = phrase("`x` and `y` look like metres: as km, neighbours are {apart:,.0f} km apart", apart=apart)
            yield ask("coordinates", evidence, "coordinates", _METRES, _KM)
            return
        orders = [(own, pair) for own, pair in ((_DEGREES, (x, y)), (_SWAPPED, (y, x))) if _in_range(*pair).all()]
        # A plane's origin is usually near its farms, and degrees have decimals.
        away = np.hypot(x, y).min() > max(np.ptp(x), np.ptp(y)) and (np.abs(x * 2 - np.round(x * 2)) > 1e-6).any()
        away &= apart < 1 or np.hypot(x, y).min() > 25  # farms are seldom a degree apart
        if orders and (apart < 0.05 or (away and any(_on_land(*pair) for _, pair in orders))):
            evidence = phrase("`x` and `y` look like degrees: as km, neighbours are {apart:.2g} km apart", apart=apart)
            yield ask("coordinates", evidence, "coordinates", *(own for own, _ in orders), _KM)

    @cached_property
    def coincident(self) -> np.ndarray:
        """The rows of farms that share their point with another."""
        return np.sort(self.table[ROW][self.positions.spacing == 0])

    def problems(self) -> list[Message]:
        """The first doubt alone, since the others would follow from it."""
        if found := list(self._at_origin()):
            return found
        if found := list(self._as_degrees() if self.geographic else () if self.stated else self._as_km()):
            return found
        if np.abs(self.positions.points).max() > 1e6:
            return [problem("the farms' positions pass a million km; check their unit", ("data",))]
        if self.shared or not len(self.coincident):
            return []
        most = np.unique(self.positions.points[self.positions.spacing == 0], axis=0, return_counts=True)[1].max()
        if most < CROWD and len(self.coincident) < len(self.table) / 5:
            return []
        evidence = phrase(
            "{count:,} farms share their point with another (rows {rows}), as if they had the position of a village or "
            "a district. Give their own",
            count=len(self.coincident),
            rows=listing(self.coincident),
        )
        return [ask("shared-points", evidence, "shared_points", choice(True, "they are 0 km apart"))]

    def _mirrored(self) -> np.ndarray:
        """The rows that would be among the other farms but for a sign, where those lie well to one side of 0."""
        found = np.zeros(len(self.table), bool)
        for degrees in self.east_north if self.geographic else ():
            usual = np.abs(degrees[same := np.sign(degrees) == np.sign(np.median(degrees))])
            if len(usual) and usual.min() > 2:
                found |= ~same & (np.abs(degrees) > usual.min() - 1) & (np.abs(degrees) < usual.max() + 1)
        return np.sort(self.table[ROW][found])

    def notes(self) -> Iterator[Message]:
        """A few farms at one point may be two species on one holding, or one farm entered twice."""
        if len(rows := self._mirrored()):
            yield warning(
                "Rows {rows} are far from the other farms, and would be among them with the other sign; check their "
                "longitude and latitude.",
                rows=listing(rows),
            )
        if self.shared or not len(self.coincident):
            return
        told = warning(
            "Some farms share a point (rows {rows}), and were taken to be separate farms, 0 km apart.",
            rows=listing(self.coincident),
        )
        yield assume("shared-points", told, "shared_points", choice(True))
