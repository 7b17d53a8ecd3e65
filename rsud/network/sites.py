"""The list of RSUs."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rsud.config.schema import LONGEST_RANGE_M, LONGEST_WAKE_S, Rsu, Tables
from rsud.errors import InputError
from rsud.network.shapes import Shape, read_shapes
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.geo import Plane
from rsud.tables import POSITION, Aliases, Column, Reading, Row, Settings, read_table

MOST_SITES, LONGEST_ID = 100_000, 200
_THING = (
    "(?:rsu|site|unit|device|asset|signal|intersection|int|junction|pole|post|lamp|node|station|location)"
)
_LIKE_AN_ID = (
    f"{_THING} ?(?:id|no|nr|num|number|code|ref)",
    "(?:.+ |g|o|u|uu|gu|global)id|ref|code",
    f"{_THING} ?name",
)
COLUMNS: Aliases = {
    "id": (
        "siteid",
        "rsuid",
        "site",
        "rsu",
        "identifier",
        "name",
        "fid",
        "objectid",
        *map(re.compile, _LIKE_AN_ID),
    ),
    **POSITION,
    "range_m": ("range", "rangemetres", "rangemeters", "radiusm"),
    "wake_s": ("wake", "wakeseconds", "waketimes"),
    "on_watts": ("onw",),
    "sleep_watts": ("sleepw",),
    "capacity": (),
    "always_on": (),
    "max_wakes_per_day": ("maxwakes",),  # a shapefile cuts names to ten characters
    "required_within_m": ("requiredw",),
}
_FAR_M, _FAR_TIMES = 50_000, 10  # a stray site is this far out, and this many times as far as the rest


@dataclass(frozen=True, eq=False)
class Sites:
    ids: list[str]
    lat: Floats
    lon: Floats
    range_m: Floats
    wake_s: Floats
    on_watts: Floats
    sleep_watts: Floats
    capacity: Floats  # inf where there is no limit
    max_wakes_per_day: Floats  # likewise
    required_within_m: Floats  # 0 where a neighbour may stand in
    always_on: Flags
    shapes: dict[str, Shape] = field(default_factory=dict)  # by id; the others reach a circle
    reading: Reading = field(default_factory=Reading)  # how the list was read

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: n for n, name in enumerate(self.ids)}

    @cached_property
    def plane(self) -> Plane:
        return Plane.around(self.lat, self.lon)

    @cached_property
    def saving_watts(self) -> Floats:
        return self.on_watts - self.sleep_watts

    @cached_property
    def _asleep_watts(self) -> float:
        return float(self.sleep_watts.sum())

    @cached_property
    def capacitated(self) -> bool:
        return bool(np.isfinite(self.capacity).any())

    @cached_property
    def has_required(self) -> bool:
        return bool(self.required_within_m.any())

    def places_in(self, other: "Sites") -> Ints:
        """Where each of these stands in another list, or -1."""
        return np.array([other.index.get(rsu, -1) for rsu in self.ids], np.int64)

    @cached_property
    def radius_m(self) -> Floats:
        """Beyond this, a site reaches nothing: its range, or its shape's farthest corner if that is more."""
        radius = self.range_m.copy()
        for name, shape in self.shapes.items():
            n = self.index[name]
            radius[n] = max(radius[n], 1.01 * shape.distances_m(self.lat[n], self.lon[n]).max(initial=0))
        return radius

    def with_shapes(self, path: Path) -> "Sites":
        places = dict(zip(self.ids, zip(self.lat.tolist(), self.lon.tolist(), strict=True), strict=True))
        return replace(self, shapes=read_shapes(path, places))

    def circles(self, times: float) -> "Sites":
        """The same sites, each reaching a circle of so many times its range."""
        return replace(self, range_m=self.range_m * times, shapes={})

    def watts(self, is_on: Flags) -> float:
        return float(self._asleep_watts + sum(self.saving_watts[is_on].tolist()))

    def records(self) -> list[dict[str, object]]:
        columns = [self.ids, *(getattr(self, name).tolist() for name in list(COLUMNS)[1:])]
        rows = ([None if value == math.inf else value for value in row] for row in zip(*columns, strict=True))
        return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def read_sites(path: Path, defaults: Rsu, tables: Tables | None = None) -> Sites:
    return sites_from(path, site_rows(path, tables), defaults)


def site_rows(path: Path, tables: Tables | None, columns: Aliases = COLUMNS) -> list[Row]:
    """The rows of a list of sites, each with an id."""
    rows = read_table(path, columns, ("lat", "lon"), Settings.of(tables or Tables(), "sites"), MOST_SITES)
    if rows and ((taken := rows[0].reading.taken.get("id")) is None or taken.is_guess):
        _guess_ids(rows, rows[0].reading)
    return rows


def _guess_ids(rows: list[Row], reading: Reading) -> None:
    """Of the columns that look like an id, take the one that best tells the sites apart. Else number them."""

    def values(column: Column) -> list[str]:
        return [row.text(reading.keys[column.number]) for row in rows]

    best = max(reading.candidates.get("id", []), key=lambda each: len(set(values(each)) - {""}), default=None)
    if best and 2 * len(set(ids := values(best)) - {""}) > len(rows):
        reading.take_id("id", best)
    else:
        ids = [str(number) for number in range(1, len(rows) + 1)]
        reading.take_id("id", Column("the order of the rows"))
        reading.warn(
            "sites_numbered",
            "no column is known as the id, so the sites are numbered from 1, and pins and commands depend on "
            f"the order of the rows. {reading.found()}. To name one, "
            + reading.setting("columns", {"id": "..."}),
        )
    for row, name in zip(rows, ids, strict=True):
        row.cells["id"] = name


def sites_from(path: Path, rows: list[Row], defaults: Rsu) -> Sites:
    if not 0 < len(rows) <= MOST_SITES:
        raise InputError(f"{path}: it has {len(rows)} sites: list from 1 to {MOST_SITES}, a row each")
    seen: dict[str, Row] = {}
    for row in rows:
        name = row.text("id")
        if not 0 < len(name) <= LONGEST_ID:
            raise row.error(f"the id is {'too long' if name else 'empty'}: use 1 to {LONGEST_ID} characters")
        if seen.setdefault(name, row) is not row:
            raise row.error(
                f"duplicate id {name!r}, first used at {seen[name].place}: give each site its own. "
                f'{row.reading.found()}. To take the ids from another, or with "" to number the sites, '
                + row.reading.setting("columns", {"id": "..."})
            )
    numbers = np.array([_numbers(row, defaults) for row in rows]).T.copy()
    always_on = np.array([row.flag("always_on") for row in rows])
    sites = Sites(list(seen), *numbers, always_on)  # type: ignore[call-arg]  # a row for each field
    _refuse_strays(sites, rows)
    return replace(sites, reading=rows[0].reading)


def _numbers(row: Row, defaults: Rsu) -> tuple[float, ...]:
    on, sleep = row.number("on_watts", defaults.on_watts), row.number("sleep_watts", defaults.sleep_watts)
    most_wakes = defaults.max_wakes_per_day
    if sleep > on:
        raise row.error(f"sleep_watts ({sleep:g}) is above on_watts ({on:g}): give both for this site")
    return (
        *row.position(),
        row.number("range_m", defaults.range_m, low=1, high=LONGEST_RANGE_M),
        row.number("wake_s", defaults.wake_s, high=LONGEST_WAKE_S),
        on,
        sleep,
        row.number("capacity", math.inf if defaults.capacity is None else defaults.capacity),
        np.floor(row.number("max_wakes_per_day", math.inf if most_wakes is None else most_wakes)),
        row.number("required_within_m", 0.0, high=LONGEST_RANGE_M),
    )


def _refuse_strays(sites: Sites, rows: list[Row]) -> None:
    """A lone site far from the rest is a typing error, and would never serve the road it is meant for."""
    if len(sites) < 3:
        return
    x, y = sites.plane.project(sites.lat, sites.lon)
    distance = np.hypot(x - np.median(x), y - np.median(y))
    usual = np.sort(distance)[(len(sites) - 1) * 9 // 10]
    for n in np.flatnonzero(distance > max(_FAR_M, _FAR_TIMES * usual)):
        is_blank = not (sites.lat[n] or sites.lon[n])  # several rows may have 0, 0 for "unknown"
        if is_blank or np.partition(np.hypot(x - x[n], y - y[n]), 1)[1] > _FAR_M:
            raise rows[n].error(
                f"site {sites.ids[n]!r} is {distance[n] / 1000:.0f} km from the others: "
                "check for swapped lat and lon, a lost sign or a lost digit"
            )
