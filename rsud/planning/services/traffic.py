"""Demand from a traffic feed: how many vehicles each road cell holds when it is busiest."""

import math
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from rsud.config import Config
from rsud.control.tracking.absence import SLOWEST_USUAL_S
from rsud.errors import InputError
from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from rsud.feeds.traces import table
from rsud.geo import METRES_PER_DEGREE
from rsud.planning.services.catalog import VEHICLES, Catalog
from rsud.planning.services.inputs import MOST_POINTS, Demand
from rsud.tables import column_names, find_header
from rsud.telemetry.report import Report
from rsud.text import encoding_of, open_bytes

CELL_M, WINDOW_S = 25.0, 300.0
_HEAD = 1 << 16
_COLUMNS = {**table.COLUMNS, "demand": ()}
_Cell = tuple[str, int, int]  # service, row, column


def is_feed(path: Path) -> bool:
    """Whether the content is traffic, rather than a table of demand. A pipe is taken for a table."""
    if not path.is_file():
        return path.is_dir()
    with open_bytes(path) as (content, _):
        start = content.read(_HEAD)
    head = start.decode(encoding_of(start), "replace").lstrip()
    if head.startswith(("{", "[")):
        return '"Feature' not in head
    for required in (("demand",), ("lat", "lon"), ("service",)):
        try:
            *_, header = find_header(path, head.splitlines()[:30], _COLUMNS, required)
        except InputError:
            continue
        columns = column_names(header, _COLUMNS)
        return "demand" not in columns and {"timestamp", "vehicle_id"} <= set(columns)
    return bool(head) and not head.startswith("PK\x03\x04")


def read_traffic(path: Path, catalog: Catalog, config: Config) -> Demand:
    """A point in each cell, amid its reports. Each report counts for the time since its vehicle's last."""
    refused, last = Counter[str](), dict[str | None, float]()
    sums: dict[_Cell, list[float]] = defaultdict(lambda: [0.0, 0.0, 0])
    stays: dict[_Cell, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    began = ended = math.nan
    for report in believed_reports(read_feed(path, config, skipped=refused), config, refused):
        began, ended = began if last else report.received, report.received
        gap, last[report.id] = ended - last.get(report.id, -math.inf), ended
        cell = _cell(report, catalog)
        stay = (
            gap if gap <= (config.control.vehicle_timeout_s or SLOWEST_USUAL_S) else config.control.period_s
        )
        stays[cell][int((ended - began) // WINDOW_S)] += stay
        sums[cell] = [a + b for a, b in zip(sums[cell], (report.lat, report.lon, 1), strict=True)]
        if len(sums) > MOST_POINTS:
            raise InputError(f"{path}: its traffic fills over {MOST_POINTS} cells: plan a district at a time")
    reasons = ", ".join(f"{count} {reason}" for reason, count in refused.most_common())
    if not sums:
        raise InputError(
            f"{path}: no usable report ({reasons or 'none at all'}): name a table with lat, lon, service, "
            "or a feed that `rsud decode` reads"
        )
    lat, lon, reports = np.array(list(sums.values())).T
    window = min(ended - began + config.control.period_s, WINDOW_S)
    hundredths = np.array([100 * max(seconds.values()) / window for seconds in stays.values()])
    numbers = {name: n for n, name in enumerate(catalog.services)}
    note = f"{path}: {reports.sum():.0f} reports make {len(sums)} points of demand"
    return Demand(
        [f"{path}, cell {n}" for n in range(1, len(sums) + 1)],
        lat / reports,
        lon / reports,
        np.array([numbers[service] for service, _, _ in sums]),
        np.maximum(np.ceil(hundredths - 1e-6), 1) / 100,
        [f"{note}; refused: {reasons}." if reasons else f"{note}."],
    )


def _cell(report: Report, catalog: Catalog) -> _Cell:
    side, service = CELL_M / METRES_PER_DEGREE, (report.service or "").lower()
    row = round(report.lat / side)
    column = round(report.lon * math.cos(math.radians(row * side)) / side)
    return service if service in catalog.services else VEHICLES, row, column
