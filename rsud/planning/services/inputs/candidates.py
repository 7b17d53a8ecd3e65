"""The candidate sites, and what a box of each service costs and can do at each."""

import math
import re
from dataclasses import dataclass, replace
from itertools import filterfalse
from pathlib import Path

import numpy as np

from rsud.config.schema import LONGEST_RANGE_M, Rsu, Tables
from rsud.errors import suggest
from rsud.network import sites as rsus
from rsud.numeric.arrays import Floats
from rsud.planning.services.inputs.catalog import MOST_BOXES, VEHICLES, Catalog, Service
from rsud.tables import Row

_TERMS = ("range_m", "capacity", "cost", "max_boxes")


@dataclass(frozen=True, eq=False)
class Candidates:
    """From `range_m` to `max_boxes`, the arrays have a row per site and a column per service."""

    sites: rsus.Sites  # with a coverage file, these have the reach of `shaped_service`
    rows: list[Row]
    opening_cost: Floats
    range_m: Floats
    capacity: Floats
    box_cost: Floats
    max_boxes: Floats
    range_margin_m: Floats  # this and the next: per service
    capacity_margin: Floats
    shaped_service: int | None  # the service whose reach a coverage file gives
    notes: list[str]


def read_candidates(path: Path, catalog: Catalog, coverage: Path | None, tables: Tables) -> Candidates:
    columns = {**rsus.COLUMNS, "opening_cost": ("opening", "sitecost")}
    for name in catalog.services:
        columns |= {f"{name}_{term}": (re.sub(r"[\W_]", "", name + term),) for term in _TERMS}
    rows = rsus.site_rows(path, tables, columns)
    sites = rsus.sites_from(path, rows, Rsu())
    opening = np.array([row.number("opening_cost", catalog.opening_cost, high=1e9) for row in rows])
    terms = np.array([[_terms(row, *service) for service in catalog.services.items()] for row in rows])
    range_m, capacity, cost, max_boxes = np.moveaxis(terms, 2, 0)
    shaped_service = None
    if coverage:
        shaped_service = list(catalog.services).index(VEHICLES)
        sites = replace(sites, range_m=range_m[:, shaped_service].copy()).with_shapes(coverage)
    notes = [*sites.reading.warnings.values(), *_unused(path, rows, catalog)]
    margins = np.array([(one.range_margin_m, one.capacity_margin) for one in catalog.services.values()])
    return Candidates(
        sites,
        rows,
        opening,
        range_m,
        capacity,
        cost,
        max_boxes,
        margins[:, 0],
        margins[:, 1],
        shaped_service,
        notes,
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
    """A site's values of `_TERMS` for one service."""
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
