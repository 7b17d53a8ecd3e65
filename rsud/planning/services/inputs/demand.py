"""The points that ask for a service, and reading a table of them."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.config.schema import Tables
from rsud.errors import InputError, suggest
from rsud.numeric.arrays import Floats, Ints
from rsud.planning.services.inputs.catalog import Catalog
from rsud.tables import POSITION, Aliases, Row, Settings, read_table

MOST_POINTS, MOST_DEMAND = 500_000, 1e6
DEMAND: Aliases = {
    **POSITION,
    "service": ("servicetype", "servicename", "type"),
    "demand": ("weight", "load", "users"),
}


class Moment(NamedTuple):
    """Where one feed's vehicles are at one time."""

    feed: range  # the points that are the feed's cells
    cell: Ints  # those that hold vehicles, counted from the feed's first
    amount: Floats  # the demand in each of these


@dataclass(frozen=True, eq=False)
class Demand:
    places: list[str]  # where each point comes from, such as "demand.csv, line 7"
    lat: Floats
    lon: Floats
    service: Ints
    amount: Floats
    outline: Floats  # [point, corner, lat or lon]: the outermost four places that a point stands for
    moments: list[Moment]
    notes: list[str]

    def at(self, moment: Moment) -> Floats:
        """The demand of each point at that moment. The points of other files keep their `amount`."""
        amount = self.amount.copy()
        amount[moment.feed.start : moment.feed.stop] = 0
        amount[moment.feed.start + moment.cell] = moment.amount
        return amount


def read_demand(path: Path, catalog: Catalog, tables: Tables) -> Demand:
    rows = read_table(path, DEMAND, ("lat", "lon", "service"), Settings.of(tables, "demand"), MOST_POINTS)
    if not rows:
        raise InputError(f"{path}: it has {len(rows)} points: list from 1 to {MOST_POINTS}, a row each")
    numbers = {name: n for n, name in enumerate(catalog.services)}
    # With no such column each point counts once; an empty cell in one is more likely a slip.
    default = None if any("demand" in row.cells for row in rows) else 1.0
    lat, lon = np.array([row.position() for row in rows]).T
    return Demand(
        [f"{path}, {row.place}" for row in rows],
        lat,
        lon,
        np.array([_service(row, numbers) for row in rows]),
        np.array([row.number("demand", default, high=MOST_DEMAND) for row in rows]),
        np.repeat(np.column_stack([lat, lon])[:, None], 4, axis=1),
        [],
        list(rows[0].reading.warnings.values()),
    )


def joined(parts: list[Demand]) -> Demand:
    """The demand of several files as one."""
    if not 0 < (count := sum(len(part.places) for part in parts)) <= MOST_POINTS:
        raise InputError(f"the demand has {count} points: give from 1 to {MOST_POINTS}")
    firsts = accumulate((len(part.places) for part in parts), initial=0)
    moments = [
        moment._replace(feed=range(first, first + len(moment.feed)))
        for part, first in zip(parts, firsts, strict=False)
        for moment in part.moments
    ]
    return Demand(
        [place for part in parts for place in part.places],
        np.concatenate([part.lat for part in parts]),
        np.concatenate([part.lon for part in parts]),
        np.concatenate([part.service for part in parts]),
        np.concatenate([part.amount for part in parts]),
        np.concatenate([part.outline for part in parts]),
        moments,
        [note for part in parts for note in part.notes],
    )


def _service(row: Row, numbers: dict[str, int]) -> int:
    name = row.text("service").lower()
    if name not in numbers:
        raise row.error(
            f"unknown service {name[:40]!r}: define it in --services, or {suggest(name, numbers)}"
        )
    return numbers[name]
