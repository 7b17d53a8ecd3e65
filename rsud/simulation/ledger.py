"""Scoring a policy from outside: each second and each report is judged against the orders out before it."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over, lookup
from rsud.control.audit import Audit
from rsud.control.model import Tick
from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.paths import Visits
from rsud.network.coverage import Coverage
from rsud.network.radio import throughput_mbps
from rsud.network.sites import Sites
from rsud.network.zone import Zone

SENDING_S = 0.005  # commands leave a moment after their tick, as the daemon's do
_MOST_CELLS, _FINEST_CELL_M = 300, 10.0  # along a side


@dataclass(frozen=True)
class Score:
    policy: str
    gamma: float
    covered: float | None  # share of `vehicle_seconds` with an awake RSU in reach; None if there was none
    seconds: float
    kwh: float
    saved: float  # share of the always-on energy
    rsus_on: float
    served: float | None  # share of the reports within some RSU's range; None if there was none
    mean_mbps: float | None
    switches_per_min: float
    handovers_per_min: float  # per vehicle
    judged: int  # the reports that `served` is a share of
    unserved: int
    out_of_range: int  # reports that no RSU reaches, whatever the policy
    vehicle_seconds: int  # within some site's reach
    uncovered_seconds: int
    setting: str | None  # what a tuned rival was set to


class Tally:
    """Counts positions on a grid over all that the sites reach, so a long feed takes no more room."""

    def __init__(self, sites: Sites) -> None:
        xy, reach = np.column_stack(sites.plane.project(sites.lat, sites.lon)), sites.range_m[:, None]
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
    """How a run went."""

    watts: Floats  # this and the next four: per period
    rsus_on: Floats
    vehicles: Floats
    uncovered: Floats  # vehicles in a site's reach with no RSU awake
    unserved: Floats
    settling: int  # so many periods at the start count for nothing
    on_share: Floats  # per RSU
    traffic: Tally  # of the vehicle-seconds in reach
    dark: Tally  # of those that were not covered
    failures: Tally  # of the reports that were not served


class Ledger:
    """`covered` excuses no vehicle. `served` counts one once there has been time to wake an RSU for it."""

    def __init__(self, zone: Zone, coverage: Coverage) -> None:
        self.zone, self.coverage, self.audit = zone, coverage, Audit(coverage)
        self.awake_at = np.full(len(zone.sites), -np.inf)
        self.key, self.rsu = np.zeros((2, 0), np.int64)
        self.counts_from = np.zeros(0)
        self.rows: list[tuple[float, ...]] = []
        self.count_from(-math.inf)

    def count_from(self, now: float) -> None:
        """Leave out all before this tick, which is yet to be entered."""
        self.start, self.settling = now, len(self.rows)
        self.periods_on = np.zeros(len(self.zone.sites))
        self.traffic, self.dark, self.failures = (Tally(self.zone.sites) for _ in range(3))
        self.uncovered: Counter[int] = Counter()  # vehicles, by second

    def awake(self, now: float) -> Flags:
        return self.awake_at <= now + 1e-6

    def current(self, fleet: Fleet) -> Ints:
        return carry_over(self.rsu, lookup(self.key, fleet.key), -1)

    def enter(self, tick: Tick, is_on: Flags, rsu: Ints) -> None:
        """Judge what this tick has learnt, then record its decision."""
        now, fleet, sites = tick.now, tick.fleet, self.zone.sites
        self.audit.record(now, self.awake_at)
        self.visit(tick.visits)
        old, grace_s = self.current(fleet), sites.wake_s.max() + 2 * self.zone.config.control.period_s
        self.counts_from = carry_over(self.counts_from, lookup(self.key, fleet.key), now + grace_s)
        fresh, in_range = fleet.owned & fleet.heard, self.coverage.signatures_at(fleet.fix) != 0
        judged = fresh & in_range & (self.counts_from <= now + 1e-6)
        reach = self.coverage.reach(old, fleet.fix)
        served = judged & (old >= 0) & self.awake(now)[old] & (reach <= 1)
        switched = is_on != (self.awake_at < np.inf)
        self.awake_at[switched] = np.where(is_on, now + SENDING_S + sites.wake_s, np.inf)[switched]
        handovers = (old >= 0) & (rsu >= 0) & (old != rsu)
        self.key, self.rsu = fleet.key, rsu
        counts = [flags.sum() for flags in (is_on, switched, handovers, fleet.owned, judged, served)]
        mbps, beyond = throughput_mbps(reach[served]).sum(), (fresh & ~in_range).sum()
        self.rows.append((now, sites.watts(is_on), mbps, *map(float, counts), float(beyond)))
        self.periods_on += is_on
        self.failures.add(fleet.fix[judged & ~served])

    def visit(self, visits: Visits) -> None:
        if not len(visits.second):
            return
        in_reach, covered = self.audit.judge(visits)
        counts = in_reach & (visits.second > self.start)
        self.traffic.add(visits.xy[counts])
        if (dark := counts & ~covered).any():
            self.dark.add(visits.xy[dark])
            self.uncovered.update(visits.second[dark].tolist())

    def close(self, policy: str, gamma: float, setting: str | None = None) -> tuple[Score, Course]:
        rows, period_s = np.array(self.rows), self.zone.config.control.period_s
        times, table = rows[:, 0], rows[:, 1:]
        periods, totals = len(table) - self.settling, table[self.settling :].sum(axis=0).tolist()
        watts, mbps, on, switches, handovers, vehicles, judged, served, out_of_range = totals
        vehicle_seconds, uncovered = int(self.traffic.counts.sum()), self.uncovered.total()
        always_on = float(self.zone.sites.on_watts.sum()) * periods
        score = Score(
            policy,
            gamma,
            covered=1 - uncovered / vehicle_seconds if vehicle_seconds else None,
            seconds=periods * period_s,
            kwh=watts * period_s / 3.6e6,
            saved=round(1 - watts / always_on, 12) + 0.0 if always_on else 0.0,
            rsus_on=on / periods,
            served=served / judged if judged else None,
            mean_mbps=mbps / served if served else None,
            switches_per_min=60 * switches / (periods * period_s),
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
