"""Scoring a policy: each vehicle-second and each report is judged by the commands that were out before
it.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsud.control.choice.audit import Audit
from rsud.control.tick import Tick
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.paths import Visits
from rsud.control.tracking.table import Table
from rsud.network.coverage import Coverage, Grid, is_reached, link_reach, reaches
from rsud.network.radio import throughput_mbps
from rsud.network.sites import Sites
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.jit import kernel

SENDING_S = 0.005  # commands leave a moment after their tick, as the daemon's do
_MOST_CELLS, _FINEST_CELL_M = 300, 10.0  # along a side
_JUDGE_EVERY_S = 30.0  # visits are judged in batches, which is quicker
_VEHICLE = np.dtype([("key", "i8"), ("rsu", "i8"), ("counts_from", "f8")])
_MBPS = throughput_mbps(np.linspace(0, 1, 4097))  # by distance, as a share of the range


@dataclass(frozen=True)
class Score:
    policy: str
    gamma: float
    target: float | None  # of the run of rsud that it belongs to
    covered: float | None  # share of `vehicle_seconds` with an awake RSU in reach; None if there was none
    seconds: float
    kwh: float
    saved: float  # share of the always-on energy
    rsus_on: float
    served: float | None  # share of the reports within some RSU's range; None if there was none
    mean_mbps: float | None
    switches_per_min: float
    most_wakes: int  # of one RSU, in the whole feed
    handovers_per_min: float  # per vehicle
    judged: int  # the reports that `served` is a share of
    unserved: int
    out_of_range: int  # reports that no RSU reaches, whatever the policy
    vehicle_seconds: int  # within some site's reach
    uncovered_seconds: int
    setting: str | None  # what a tuned rival was set to


class PlaceCounts:
    """Counts positions on a grid over all that the sites reach, so a long feed takes no more room."""

    def __init__(self, sites: Sites) -> None:
        xy, reach = np.column_stack(sites.plane.project(sites.lat, sites.lon)), sites.radius_m[:, None]
        self.corner: Floats = (xy - reach).min(axis=0)  # the south-western
        size = (xy + reach).max(axis=0) - self.corner
        self.cell_m = max(_FINEST_CELL_M, float(size.max()) / _MOST_CELLS)
        self.counts: Ints = np.zeros((size // self.cell_m + 1).astype(int), np.int64)

    def add(self, xy: Floats) -> None:
        cells = np.clip((xy - self.corner) // self.cell_m, 0, np.array(self.counts.shape) - 1)
        np.add.at(self.counts, tuple(cells.astype(np.int64).T), 1)

    def places(self) -> tuple[Floats, Ints]:
        """The middle and the count of each cell that has any."""
        return self.corner + (np.argwhere(self.counts) + 0.5) * self.cell_m, self.counts[self.counts > 0]


@dataclass(frozen=True)
class Course:
    """A run over time and place, for the report's charts and map."""

    watts: Floats  # this and the next four: per period
    rsus_on: Floats
    vehicles: Floats
    uncovered: Floats  # vehicles in a site's reach with no RSU awake
    unserved: Floats
    settling: int  # so many periods at the start count for nothing
    on_share: Floats  # per RSU
    traffic: PlaceCounts  # of the vehicle-seconds in reach
    dark: PlaceCounts  # of those that were not covered
    failures: PlaceCounts  # of the reports that were not served


class Ledger:
    """`covered` excuses no vehicle. `served` counts one once there has been time to wake an RSU for it."""

    def __init__(self, zone: Zone, coverage: Coverage) -> None:
        self.zone, self.coverage, self.audit = zone, coverage, Audit(coverage)
        self.awake_at = np.full(len(zone.sites), -np.inf)
        self._vehicles = np.zeros(0, _VEHICLE)  # by slot
        self._grace_s = float(zone.sites.wake_s.max() + 2 * zone.config.control.period_s)
        self._unjudged: list[Visits] = []
        self._judged_at = -math.inf
        self.rows: list[tuple[float, ...]] = []
        self.count_from(-math.inf)

    def count_from(self, now: float) -> None:
        """Leave out all before this tick, which is yet to be entered."""
        self.start, self.settling = now, len(self.rows)
        self.periods_on, self.wakes = np.zeros((2, len(self.zone.sites)))
        self.traffic, self.dark, self.failures = (PlaceCounts(self.zone.sites) for _ in range(3))
        self.uncovered: Counter[int] = Counter()  # vehicles, by second

    def awake(self, now: float) -> Flags:
        return self.awake_at <= now + 1e-6

    def current(self, fleet: Fleet) -> Ints:
        """The RSU that each vehicle was last given, or -1."""
        known = self._known(fleet)[fleet.slot]
        return np.where(known["key"] == fleet.key, known["rsu"], -1)

    def enter(self, tick: Tick, is_on: Flags, rsu: Ints) -> None:
        """Judge what this tick has learnt, then record its decision."""
        now, fleet, sites = tick.now, tick.fleet, self.zone.sites
        self.audit.record(now, self.awake_at)
        self._unjudged.append(tick.visits)
        if now - self._judged_at >= _JUDGE_EVERY_S:
            self._judged_at = now
            self.visit()
        failed = np.empty_like(fleet.fix)
        reports = fleet.slot, fleet.key, fleet.owned, fleet.heard, fleet.fix
        mbps, handovers, vehicles, judged, served, out_of_range = _judge_reports(
            self.coverage.grid, self._known(fleet), *reports, rsu, self.awake_at, now, self._grace_s, failed
        )
        if judged > served:
            self.failures.add(failed[: judged - served])
        on, switches = _apply_commands(
            is_on, sites.wake_s, now + SENDING_S, self.awake_at, self.periods_on, self.wakes
        )
        watts = sites.watts(is_on)
        self.rows.append((now, watts, mbps, on, switches, handovers, vehicles, judged, served, out_of_range))

    def _known(self, fleet: Fleet) -> Table:
        if len(fleet) and (missing := fleet.slot.max() + 1 - len(self._vehicles)) > 0:
            self._vehicles = np.append(self._vehicles, np.full(missing, np.array((-1, -1, 0.0), _VEHICLE)))
        return self._vehicles

    def visit(self, *more: Visits) -> None:
        """Judge these visits, and those that have waited."""
        if not (waiting := [*self._unjudged, *more]):
            return
        visits, self._unjudged = Visits(*map(np.concatenate, zip(*waiting, strict=True))), []
        in_reach, covered = self.audit.judge(visits)
        counts = in_reach & (visits.second > self.start)
        self.traffic.add(visits.xy[counts])
        if (dark := counts & ~covered).any():
            self.dark.add(visits.xy[dark])
            self.uncovered.update(visits.second[dark].tolist())

    def close(self, policy: str, setting: str | None = None) -> tuple[Score, Course]:
        rows, period_s = np.array(self.rows), self.zone.config.control.period_s
        times, table = rows[:, 0], rows[:, 1:]
        periods, totals = len(table) - self.settling, table[self.settling :].sum(axis=0).tolist()
        watts, mbps, on, switches, handovers, vehicles, judged, served, out_of_range = totals
        vehicle_seconds, uncovered = int(self.traffic.counts.sum()), self.uncovered.total()
        always_on = float(self.zone.sites.on_watts.sum()) * periods
        score = Score(
            policy,
            self.zone.config.cost.gamma,
            self.zone.config.control.coverage_target,
            covered=1 - uncovered / vehicle_seconds if vehicle_seconds else None,
            seconds=periods * period_s,
            kwh=watts * period_s / 3.6e6,
            saved=round(1 - watts / always_on, 12) + 0.0 if always_on else 0.0,
            rsus_on=on / periods,
            served=served / judged if judged else None,
            mean_mbps=mbps / served if served else None,
            switches_per_min=60 * switches / (periods * period_s),
            most_wakes=int(self.wakes.max()),
            handovers_per_min=60 * handovers / (max(vehicles, 1) * period_s),
            judged=round(judged),
            unserved=round(judged - served),
            out_of_range=round(out_of_range),
            vehicle_seconds=vehicle_seconds,
            uncovered_seconds=uncovered,
            setting=setting,
        )
        watts, _, on, _, _, vehicles, judged, served, _ = table.T
        period = np.maximum(np.searchsorted(times, list(self.uncovered)) - 1, 0)
        course = Course(
            watts,
            on,
            vehicles,
            np.bincount(period, list(self.uncovered.values()), len(times)) / max(1, period_s),
            judged - served,
            self.settling,
            self.periods_on / periods,
            self.traffic,
            self.dark,
            self.failures,
        )
        return score, course


@kernel
def _judge_reports(
    grid: Grid,
    known: Table,
    slot: Ints,
    key: Ints,
    owned: Flags,
    heard: Flags,
    fix: Floats,
    rsu: Ints,
    awake_at: Floats,
    now: float,
    grace_s: float,
    failed: Floats,
) -> tuple[float, int, int, int, int, int]:
    """Judge the fresh reports by the RSUs that their vehicles had, and then note the new RSUs.

    Writes the places of the unserved reports to `failed`. Returns sums: Mb/s, handovers, vehicles, and
    the reports that were judged, served and out of range.
    """
    mbps, handovers, vehicles, judged, served, out_of_range = 0.0, 0, 0, 0, 0, 0
    for v in range(len(slot)):
        vehicle, x, y = known[slot[v]], fix[v, 0], fix[v, 1]
        if vehicle.key != key[v]:
            vehicle.key, vehicle.rsu, vehicle.counts_from = key[v], -1, now + grace_s
        old, vehicle.rsu = vehicle.rsu, rsu[v]
        handovers, vehicles = handovers + (old >= 0 and rsu[v] >= 0 and old != rsu[v]), vehicles + owned[v]
        if not (owned[v] and heard[v]):
            continue
        if not is_reached(grid, x, y):
            out_of_range += 1
        elif vehicle.counts_from <= now + 1e-6:
            if old >= 0 and awake_at[old] <= now + 1e-6 and reaches(grid, old, x, y):
                reach = link_reach(grid, old, x, y)
                mbps, served = mbps + _MBPS[round(reach * (len(_MBPS) - 1))], served + 1
            else:
                failed[judged - served, 0], failed[judged - served, 1] = x, y
            judged += 1
    return mbps, handovers, vehicles, judged, served, out_of_range


@kernel
def _apply_commands(
    is_on: Flags, wake_s: Floats, now: float, awake_at: Floats, periods_on: Floats, wakes: Floats
) -> tuple[int, int]:
    """Update when each RSU is awake, and its counts. Returns how many are on, and how many were switched."""
    on = switches = 0
    for i in range(len(is_on)):
        if is_on[i] != (awake_at[i] < math.inf):
            awake_at[i], switches = now + wake_s[i] if is_on[i] else math.inf, switches + 1
            wakes[i] += is_on[i]
        periods_on[i], on = periods_on[i] + is_on[i], on + is_on[i]
    return on, switches
