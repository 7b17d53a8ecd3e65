"""Demand from a traffic feed: how many vehicles each road cell holds, on average and at each moment."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rsud.config import Config
from rsud.config.schema import Table, Tables
from rsud.control.parameters import Pacing
from rsud.errors import InputError
from rsud.feeds.judging import believed_reports
from rsud.feeds.reader import read_feed
from rsud.feeds.speeds import SpeedCheck
from rsud.feeds.traces import table
from rsud.files.text import encoding_of, open_bytes
from rsud.network.radio import Services
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.planning.services.inputs.catalog import VEHICLES, Catalog
from rsud.planning.services.inputs.demand import DEMAND, MOST_POINTS, Demand, Moment
from rsud.tables import Aliases, Column, Reading, Settings, reading_of
from rsud.telemetry.report import Report

CELL_M, WINDOW_S = 25.0, 300.0
MOST_MOMENTS = 1500
_HEAD = 1 << 16
_COLUMNS = {**table.COLUMNS, "demand": ()}
_ONLY_IN_TABLES = re.compile(r'"Feature|"features"|"demand"|<kml\b')
_CellKey = tuple[str, int, int]  # service, row, column


def is_feed(path: Path, tables: Tables) -> bool:
    """Whether the content is traffic, rather than a table of demand. A pipe is taken for a table."""
    if not path.is_file():
        return path.is_dir()
    with open_bytes(path) as (content, _):
        start = content.read(_HEAD)
    head = start.decode(encoding_of(start), "replace").lstrip()
    if head.startswith(("{", "[", "<")):
        return not _ONLY_IN_TABLES.search(head)
    as_trace = _columns(path, _COLUMNS, ("timestamp", "lat", "lon"), Settings.of(tables, "trace"))
    if "demand" in as_trace:
        return False
    if _columns(path, DEMAND, ("lat", "lon", "service"), Settings.of(tables, "demand")):
        # A trace may have a service too, but then no doubt about its ids and times.
        return all(name in as_trace and not as_trace[name].is_guess for name in ("vehicle_id", "timestamp"))
    if as_trace or not head:
        return bool(as_trace)
    # It is neither. If it is part of a table of demand, that refusal says most.
    parts = ("demand",), ("lat", "lon"), ("service",)
    return not any(_columns(path, _COLUMNS, part, Settings(None, Table())) for part in parts)


def _columns(path: Path, aliases: Aliases, required: Sequence[str], settings: Settings) -> dict[str, Column]:
    """Those that the file has, if it is a table with the `required` ones."""
    try:
        return reading_of(path, aliases, required, settings).taken
    except InputError:
        return {}


def read_traffic(path: Path, catalog: Catalog, config: Config) -> Demand:
    """A point in each cell, amid its reports. Each report counts for the time since its vehicle's last."""
    refused, period_s, classes = Counter[str](), config.control.period_s, Services(config.services)
    timeout_s, demands = config.control.vehicle_timeout_s or Pacing().slowest_usual_s, classes.demand.tolist()
    cells: dict[_CellKey, _Cell] = {}
    last: dict[str | None, Report] = {}
    census, began, now = _Census(), math.nan, math.nan
    readings, speeds = list[Reading](), SpeedCheck(config)
    messages = speeds.watching(read_feed(path, config, skipped=refused, readings=readings))
    for report in believed_reports(messages, config, refused):
        began, now = began if last else report.received, report.received
        before, last[report.id] = last.get(report.id), report
        if (key := _cell_key(report, catalog)) not in cells:
            cells[key] = _Cell(len(cells), report)
        cell, stay_s = cells[key], period_s
        if before and (gap_s := now - before.received) <= timeout_s:
            # A vehicle keeps its RSU for a period, so one RSU must reach both ends of that stretch.
            stay_s, back = gap_s, period_s / max(gap_s, period_s)
            turn = (before.lon - report.lon + 180) % 360 - 180
            cell.stretch_to(report.lat + back * (before.lat - report.lat), report.lon + back * turn)
        demand = demands[classes.index.get(report.service or "", 0)]
        cell.add(report, int((now - began) // WINDOW_S), stay_s * demand)
        census.note(report.id, now - began, cell.number, demand, stay_s)
        if len(cells) > MOST_POINTS:
            raise InputError(f"{path}: its traffic fills over {MOST_POINTS} cells: plan a district at a time")
    reasons = ", ".join(f"{count} {reason}" for reason, count in refused.most_common())
    if not cells:
        raise InputError(
            f"{path}: no usable report ({reasons or 'none at all'}): name a table with lat, lon, service, "
            "or a feed that `rsud decode` reads"
        )
    lat, lon, reports = np.array([(cell.lat_sum, cell.lon_sum, cell.reports) for cell in cells.values()]).T
    window_s = min(now - began + period_s, WINDOW_S)
    hundredths = np.array([100 * max(cell.demand_seconds.values()) / window_s for cell in cells.values()])
    numbers = {name: n for n, name in enumerate(catalog.services)}
    doubts = [text for reading in readings[:1] for text in reading.warnings.values()]
    if disagreement := speeds.warning(next(iter(readings), None)):
        doubts.append(f"{path}: {disagreement}")
    note = f"{path}: {reports.sum():.0f} reports make {len(cells)} points of demand"
    return Demand(
        [f"{path}, cell {n}" for n in range(1, len(cells) + 1)],
        lat / reports,
        lon / reports,
        np.array([numbers[service] for service, _, _ in cells]),
        np.maximum(np.ceil(hundredths - 1e-6), 1) / 100,
        np.array([(cell.south, cell.north, cell.west, cell.east) for cell in cells.values()]),
        census.moments(range(len(cells))),
        [f"{note}; refused: {reasons}." if reasons else f"{note}.", *doubts],
    )


class _Cell:
    """The traffic of one service in one square."""

    def __init__(self, number: int, first: Report) -> None:
        self.number, self.reports, self.lat_sum, self.lon_sum = number, 0, 0.0, 0.0
        self.demand_seconds: dict[int, float] = defaultdict(float)  # by window
        self.south = self.north = self.west = self.east = first.lat, first.lon  # the outermost places

    def add(self, report: Report, window: int, demand_seconds: float) -> None:
        self.reports += 1
        self.lat_sum += report.lat
        self.lon_sum += report.lon
        self.demand_seconds[window] += demand_seconds
        self.stretch_to(report.lat, report.lon)

    def stretch_to(self, lat: float, lon: float) -> None:
        if lat < self.south[0]:
            self.south = lat, lon
        elif lat > self.north[0]:
            self.north = lat, lon
        if lon < self.west[1]:
            self.west = lat, lon
        elif lon > self.east[1]:
            self.east = lat, lon


class _Census:
    """Counts the vehicles in each cell about once a second, and keeps the busiest count of each stretch.

    The stretches double in length whenever there are too many, so a long feed takes no more room.
    """

    def __init__(self) -> None:
        self._present: dict[str | None, tuple[int, float, float]] = {}  # cell, demand, and until when
        self._busiest: dict[int, tuple[Ints, Floats]] = {}  # cells and their demand, by stretch
        self._stretch_s, self._since, self._reports = 1.0, 0.0, 0

    def note(self, vehicle: str | None, now: float, cell: int, demand: float, interval_s: float) -> None:
        # On a slow feed a count waits until a good part of the vehicles have moved.
        if now >= self._since + 1 - 1e-6 and 4 * self._reports >= len(self._present):
            self._count()
            self._since, self._reports = now, 0
        # It has left if its next report is well overdue.
        self._present[vehicle] = cell, demand, now + max(1.25 * interval_s, 1) - 0.5
        self._reports += 1

    def moments(self, cells: range) -> list[Moment]:
        self._count()
        return [Moment(cells, *count) for count in self._busiest.values()]

    def _count(self) -> None:
        self._present = {name: one for name, one in self._present.items() if one[2] >= self._since}
        cell, demand, _ = np.array(list(self._present.values())).T
        cells, place = np.unique(cell.astype(np.int64), return_inverse=True)
        amounts = np.bincount(place, demand).astype(np.float64).round(6)
        self._keep(int(self._since // self._stretch_s), (cells, amounts))
        while len(self._busiest) > MOST_MOMENTS:
            counts, self._busiest, self._stretch_s = self._busiest, {}, 2 * self._stretch_s
            for stretch, count in counts.items():
                self._keep(stretch // 2, count)

    def _keep(self, stretch: int, count: tuple[Ints, Floats]) -> None:
        self._busiest[stretch] = max(self._busiest.get(stretch, count), count, key=lambda one: one[1].sum())


def _cell_key(report: Report, catalog: Catalog) -> _CellKey:
    """A report's service, and the row and column of its square."""
    side, service = CELL_M / METRES_PER_DEGREE, (report.service or "").lower()
    row = round(report.lat / side)
    column = round(report.lon * math.cos(math.radians(row * side)) / side)
    return service if service in catalog.services else VEHICLES, row, column
