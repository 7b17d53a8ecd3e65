"""Where the vehicles really were, as far as the whole feed shows. It shares no code with the controller.

A vehicle goes in straight lines between its fixes. Nobody reports a trip's first and last seconds, so it also
stands at its first fix for half an interval before, and goes on for half an interval after its last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsud.control.world import World
from rsud.numeric.arrays import Flags, Floats, Ints, Record, Table, blank_row, float_columns, spans, table_of
from rsud.numeric.jit import inner, kernel
from rsud.telemetry.report import Report

LONGEST_GAP_S = 300.0  # a vehicle that is silent for longer has gone, and a longer lag is a wrong clock
LONGEST_END_S = 30.0  # of a path, before its first fix or after its last
_JUMP_M = 100.0  # a fix farther away than this, and than the top speed allows, is wild
_TOP_SPEED = 80.0
_MOST_REPORTS = 5_000  # this and the next: in one stretch
_LONGEST_STRETCH_S = 600.0
_ON_THE_SECOND = 1e-4  # a time that is on the second must not be rounded into the one before

# `t` is when a report was made, and `stamp` what its sender's clock said. Unknown values are NaN.
REPORT = float_columns("vehicle", "service", "received", "t", "stamp", "x", "y", "speed", "heading")
_LEG = float_columns("service", "t0", "x0", "y0", "t1", "x1", "y1")
_NEW_PATH = blank_row(
    vehicle=0,
    fixes=0,
    known_since=math.nan,  # when its first report arrived
    sampled_at=-math.inf,
    interval=math.nan,  # between its last two fixes
    east=0.0,  # m/s
    north=0.0,
    # Its last fix.
    service=0.0,
    received=0.0,
    t=0.0,
    age=0.0,
    stamp=math.nan,
    x=0.0,
    y=0.0,
    # Its last wild one, if none has been believed since.
    wild_x=math.nan,
    wild_y=math.nan,
)


class Visits(NamedTuple):
    """Vehicle-seconds: a row for each whole second of each vehicle."""

    second: Ints
    xy: Floats
    service: Ints


class Fixes(NamedTuple):
    """The reports that are believed, at most one a period for each vehicle."""

    vehicle: Ints  # its number
    t: Floats
    xy: Floats
    known_since: Floats  # when its vehicle's first report arrived


class Stretch(NamedTuple):
    """What has become known since the last stretch, within the zone's area."""

    visits: Visits
    fixes: Fixes


def as_table(reports: Sequence[Report], world: World) -> Table:
    """With every column of REPORT but `vehicle` and `service`."""
    rows = [(0.0, 0.0, r.received, r.stated_age, r.t, r.lon, r.lat, r.speed, r.heading) for r in reports]
    table = table_of(rows, REPORT)  # so far, with an age for `t`, and degrees for `x` and `y`
    received = table["received"]
    stamp = table["stamp"]
    # A sender's clock is believed unless no network could explain it.
    is_plausible = (received - stamp >= -1) & (received - stamp <= LONGEST_GAP_S)
    table["t"] = np.where(
        is_plausible, np.minimum(stamp, received), received - table["t"].clip(0, LONGEST_GAP_S)
    )
    table["x"], table["y"] = world.sites.plane.project(table["y"], table["x"])
    return table


class Truth:
    """Hands on what the reports show a stretch at a time, so a long feed takes no more room."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._reports: list[Report] = []
        self._numbers: dict[
            str | None, int
        ] = {}  # by id. A vehicle that has gone and comes back gets a new one
        self._next_number = 0
        self._paths: Table = np.zeros(0, _NEW_PATH.dtype)  # by ascending number
        self._taken_at = math.nan
        self._usual_interval_s = 1.0

    def add(self, reports: Sequence[Report]) -> None:
        self._reports += reports

    def number(self, vehicle: str | None) -> int:
        if (number := self._numbers.get(vehicle)) is None:
            number = self._numbers[vehicle] = self._next_number
            self._next_number += 1
        return number

    def is_due(self, now: float) -> bool:
        return len(self._reports) >= _MOST_REPORTS or not now - self._taken_at < _LONGEST_STRETCH_S

    def take(self, now: float, is_last: bool = False) -> Stretch:
        reports = self._take_reports()
        self._taken_at = now
        known_since = np.full(len(reports), math.nan)
        legs = np.empty(3 * len(reports) + 2 * len(self._paths), _LEG)
        row = self._paths["vehicle"].searchsorted(reports["vehicle"])
        count = _follow(
            self._paths, row, reports, self._world.period_s, self._usual_interval_s, legs, known_since
        )
        if len(intervals := self._paths["interval"][self._paths["interval"] > 0]):
            self._usual_interval_s = float(np.median(intervals))
        has_gone = (now - self._paths["received"] > LONGEST_GAP_S) | is_last
        count = _end_paths(self._paths[has_gone], self._usual_interval_s, now, legs, count)
        self._forget(has_gone)

        second, xy, service = _each_second(legs[:count])
        ours = self._is_in_area(xy)
        visits = Visits(second[ours], xy[ours], service[ours])
        xy = np.column_stack([reports["x"], reports["y"]])
        ours = self._is_in_area(xy) & ~np.isnan(known_since)
        vehicle = reports["vehicle"][ours].astype(np.int64)
        return Stretch(visits, Fixes(vehicle, reports["t"][ours], xy[ours], known_since[ours]))

    def _take_reports(self) -> Table:
        """The reports that have waited, each with a path to go on."""
        reports = as_table(self._reports, self._world)
        ids = [report.id for report in self._reports]
        numbers = {vehicle: self.number(vehicle) for vehicle in dict.fromkeys(ids)}
        reports["vehicle"] = np.fromiter(map(numbers.__getitem__, ids), np.float64, len(ids))
        if len(classes := self._world.services.index) > 1:
            reports["service"] = [classes.get(report.service or "", 0) for report in self._reports]
        self._reports = []
        new = np.setdiff1d(list(self._numbers.values()), self._paths["vehicle"])
        paths = np.full(len(new), _NEW_PATH)
        paths["vehicle"] = new
        self._paths = np.append(self._paths, paths)
        return reports

    def _forget(self, has_gone: Flags) -> None:
        gone = set(self._paths["vehicle"][has_gone].tolist())
        self._numbers = {vehicle: number for vehicle, number in self._numbers.items() if number not in gone}
        self._paths = self._paths[~has_gone]

    def _is_in_area(self, xy: Floats) -> Flags:
        area = self._world.zone.area
        return area.contains(*self._world.sites.plane.degrees(*xy.T)) if area else np.ones(len(xy), np.bool_)


def _each_second(legs: Table) -> Visits:
    first, last = (np.floor(legs[end] + _ON_THE_SECOND).astype(np.int64) for end in ("t0", "t1"))
    second = spans(first + 1, last - first)
    legs = legs.repeat(last - first)
    share = np.minimum((second - legs["t0"]) / (legs["t1"] - legs["t0"]), 1.0)
    x = legs["x0"] + share * (legs["x1"] - legs["x0"])
    y = legs["y0"] + share * (legs["y1"] - legs["y0"])
    return Visits(second, np.column_stack([x, y]), legs["service"].astype(np.int64))


@kernel
def _follow(
    paths: Table,
    row: Ints,
    reports: Table,
    period_s: float,
    usual_interval_s: float,
    legs: Table,
    known_since: Floats,
) -> int:
    """Extend each path by its reports, and mark the `Fixes` in `known_since`. Returns the legs written."""
    count = 0
    for n in range(len(reports)):
        path = paths[row[n]]
        report = reports[n]
        if path.fixes and report.stamp == path.stamp and report.x == path.x and report.y == path.y:
            if report.speed > 1:  # a poll repeats a moving vehicle's fix until the next one
                continue
            report.t = report.received - path.age  # and a parked one that only repeats itself is still there
        seconds = report.t - path.t
        if path.fixes and seconds <= 0:
            continue
        allowed_m = _JUMP_M + _TOP_SPEED * seconds
        has_jumped = math.hypot(report.x - path.x, report.y - path.y) > allowed_m
        if path.fixes and (has_jumped or seconds > LONGEST_GAP_S):
            if has_jumped and not math.hypot(report.x - path.wild_x, report.y - path.wild_y) <= allowed_m:
                path.wild_x = report.x  # it has really moved only if its next fix agrees
                path.wild_y = report.y
                continue
            count = _end_path(path, usual_interval_s, report.t, legs, count)
            path.known_since = path.known_since if has_jumped else math.nan
            path.interval = math.nan
            path.fixes = 0
        if path.fixes:
            path.interval = seconds
            if path.fixes == 1:
                count = _add_first_leg(path, seconds, legs, count)
            count = _add_leg(path, (path.t, path.x, path.y), (report.t, report.x, report.y), legs, count)
        _move(path, report)
        if report.t - path.sampled_at > period_s / 2:
            path.sampled_at = report.t + period_s / 4
            known_since[n] = path.known_since
    return count


@inner
def _move(path: Record, report: Record) -> None:
    """Its velocity is as reported, or else that of its last leg."""
    if report.speed >= 0 and not math.isnan(report.heading):
        path.east = report.speed * math.sin(math.radians(report.heading))
        path.north = report.speed * math.cos(math.radians(report.heading))
    else:
        path.east = (report.x - path.x) / path.interval if path.fixes else 0.0
        path.north = (report.y - path.y) / path.interval if path.fixes else 0.0
    if math.isnan(path.known_since):
        path.known_since = report.received
    path.fixes += 1
    path.service = report.service
    path.received = report.received
    path.t = report.t
    path.age = report.received - report.t
    path.stamp = report.stamp
    path.x = report.x
    path.y = report.y
    path.wild_x = math.nan


@kernel
def _end_paths(paths: Table, usual_interval_s: float, now: float, legs: Table, count: int) -> int:
    for n in range(len(paths)):
        if paths[n].fixes:
            count = _end_path(paths[n], usual_interval_s, now, legs, count)
    return count


@inner
def _end_path(path: Record, usual_interval_s: float, latest: float, legs: Table, count: int) -> int:
    interval_s = path.interval if path.fixes > 1 else usual_interval_s
    if path.fixes == 1:
        count = _add_first_leg(path, interval_s, legs, count)
    seconds = max(min(interval_s / 2, LONGEST_END_S, latest - path.t), 0.0)
    end = path.t + seconds, path.x + path.east * seconds, path.y + path.north * seconds
    return _add_leg(path, (path.t, path.x, path.y), end, legs, count)


@inner
def _add_first_leg(path: Record, interval_s: float, legs: Table, count: int) -> int:
    began = path.t - min(interval_s / 2, LONGEST_END_S)
    return _add_leg(path, (began, path.x, path.y), (path.t, path.x, path.y), legs, count)


@inner
def _add_leg(
    path: Record, start: tuple[float, float, float], end: tuple[float, float, float], legs: Table, count: int
) -> int:
    """From a time, x and y to another. Returns the next row."""
    leg = legs[count]
    leg.service = path.service
    leg.t0, leg.x0, leg.y0 = start
    leg.t1, leg.x1, leg.y1 = end
    return count + 1
