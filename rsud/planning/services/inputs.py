"""Reading the candidate sites and the demand."""

import math
import re
from dataclasses import dataclass, replace
from itertools import accumulate, filterfalse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints
from rsud.config.schema import LONGEST_RANGE_M, Rsu, Tables
from rsud.errors import InputError, suggest
from rsud.network import sites as rsus
from rsud.planning.services.catalog import MOST_BOXES, VEHICLES, Catalog, Service
from rsud.tables import POSITION, Aliases, Row, Settings, read_table

MOST_POINTS, MOST_DEMAND = 500_000, 1e6
DEMAND: Aliases = {
    **POSITION,
    "service": ("servicetype", "servicename", "type"),
    "demand": ("weight", "load", "users"),
}
_TERMS = ("range_m", "capacity", "cost", "max_boxes")


@dataclass(frozen=True, eq=False)
class Posts:
    """Candidate sites. From `range_m` to `max_boxes` there is a row per site and a column per service."""

    sites: rsus.Sites  # with a coverage file, these have the reach of the service `shaped`
    rows: list[Row]
    opening: Floats
    range_m: Floats
    capacity: Floats
    cost: Floats
    max_boxes: Floats
    range_margin_m: Floats  # this and the next: per service
    capacity_margin: Floats
    shaped: int | None  # the service whose reach a coverage file gives
    notes: list[str]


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


def read_posts(path: Path, catalog: Catalog, coverage: Path | None, tables: Tables) -> Posts:
    columns = {**rsus.COLUMNS, "opening_cost": ("opening", "sitecost")}
    for name in catalog.services:
        columns |= {f"{name}_{term}": (re.sub(r"[\W_]", "", name + term),) for term in _TERMS}
    rows = rsus.site_rows(path, tables, columns)
    sites = rsus.sites_from(path, rows, Rsu())
    opening = np.array([row.number("opening_cost", catalog.opening_cost, high=1e9) for row in rows])
    terms = np.array([[_terms(row, *service) for service in catalog.services.items()] for row in rows])
    range_m, capacity, cost, max_boxes = np.moveaxis(terms, 2, 0)
    shaped = None
    if coverage:
        shaped = list(catalog.services).index(VEHICLES)
        sites = replace(sites, range_m=range_m[:, shaped].copy()).with_shapes(coverage)
    notes = [*sites.reading.warnings.values(), *_unused(path, rows, catalog)]
    margins = np.array([(one.range_margin_m, one.capacity_margin) for one in catalog.services.values()])
    return Posts(
        sites, rows, opening, range_m, capacity, cost, max_boxes, margins[:, 0], margins[:, 1], shaped, notes
    )


def _unused(path: Path, rows: list[Row], catalog: Catalog) -> list[str]:
    """Notes on the columns that look as if they were meant for the plan."""
    known = ["opening_cost", *(f"{name}_{term}" for name in catalog.services for term in _TERMS)]
    starts = ("opening", *(f"{name}_" for name in catalog.services))
    filled = {column for row in rows for column, cell in row.cells.items() if cell}
    return [
        f"{path}: the plan does not use the column {column}: "
        + (f"name it for its service, such as svc_{column}." if column in _TERMS else suggest(column, known))
        for column in sorted(filled.difference(known, rsus.COLUMNS))
        if column in _TERMS or column.startswith(starts)
    ]


def _terms(row: Row, name: str, service: Service) -> tuple[float, ...]:
    boxes = row.number(f"{name}_max_boxes", service.max_boxes, high=MOST_BOXES)
    if boxes % 1:
        raise row.error(f"{name}_max_boxes is {boxes:g}: it must be a whole number")
    unlimited = row.text(f"{name}_capacity").lower() in ("inf", "unlimited")
    ranges = [row.number(f"{name}_range_m", math.nan, low=1, high=LONGEST_RANGE_M)]
    capacities = [math.inf if unlimited else row.number(f"{name}_capacity", math.nan)]
    if name == VEHICLES:  # the columns of a sites file describe the RSU, and a plan cannot count on more
        ranges.append(row.number("range_m", math.nan))
        capacities.append(row.number("capacity", math.nan))
    return (
        min(filterfalse(math.isnan, ranges), default=service.range_m),
        min(filterfalse(math.isnan, capacities), default=service.capacity),
        row.number(f"{name}_cost", service.cost, high=1e9),
        boxes,
    )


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
