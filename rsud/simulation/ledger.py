"""Scoring a policy from outside: each report is judged against the orders that were out before it."""

from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over, lookup
from rsud.control.fleet import Fleet
from rsud.network.coverage import Coverage
from rsud.network.radio import throughput_mbps
from rsud.network.zone import Zone

_MOST_FAILURES = 5_000


@dataclass(frozen=True)
class Score:
    policy: str
    gamma: float
    seconds: float
    kwh: float
    saved: float  # share of the always-on energy
    rsus_on: float
    served: float | None  # share of the reports within some RSU's range; None if there was none
    mean_mbps: float | None
    switches_per_min: float
    handovers_per_min: float  # per vehicle


@dataclass(frozen=True)
class Course:
    """How a run went. The first three have a number per period."""

    t: Floats
    watts: Floats
    rsus_on: Floats
    on_share: Floats  # per RSU
    failures: Floats  # x and y of some reports that were in range and not served


class Ledger:
    """Counts from `start` on, and a vehicle once there has been time to wake an RSU for it."""

    def __init__(self, zone: Zone, coverage: Coverage, start: float) -> None:
        self.zone, self.coverage, self.start = zone, coverage, start
        self.awake_at = np.full(len(zone.sites), -np.inf)
        self.key, self.rsu = np.zeros((2, 0), np.int64)
        self.counts_from = np.zeros(0)
        self.rows: list[tuple[float, ...]] = []
        self.periods_on = np.zeros(len(zone.sites))
        self.failures = np.zeros((0, 2))

    def awake(self, now: float) -> Flags:
        return self.awake_at <= now + 1e-6

    def current(self, fleet: Fleet) -> Ints:
        return carry_over(self.rsu, lookup(self.key, fleet.key), -1)

    def enter(self, now: float, fleet: Fleet, is_on: Flags, rsu: Ints) -> None:
        """Judge this period's reports, then record its decision."""
        sites, period_s = self.zone.sites, self.zone.config.control.period_s
        old, grace_s = self.current(fleet), sites.wake_s.max() + 2 * period_s
        self.counts_from = carry_over(self.counts_from, lookup(self.key, fleet.key), now + grace_s)
        judged = (fleet.age < period_s) & (fleet.links.counts > 0) & (self.counts_from <= now + 1e-6)
        reach = self.coverage.reach(old, fleet.xy)
        served = judged & (old >= 0) & self.awake(now)[old] & (reach <= 1)
        switched = is_on != (self.awake_at < np.inf)
        self.awake_at[switched] = np.where(is_on, now + sites.wake_s, np.inf)[switched]
        handovers = (old >= 0) & (rsu >= 0) & (old != rsu)
        self.key, self.rsu = fleet.key, rsu
        counts = is_on.sum(), switched.sum(), handovers.sum(), fleet.owned.sum(), judged.sum(), served.sum()
        self.rows.append((now, sites.watts(is_on), throughput_mbps(reach[served]).sum(), *map(float, counts)))
        if now >= self.start:
            self.periods_on += is_on
            if len(self.failures) < _MOST_FAILURES:
                self.failures = np.vstack([self.failures, fleet.xy[judged & ~served]])

    def close(self, policy: str, gamma: float) -> tuple[Score, Course]:
        table, period_s = np.array(self.rows), self.zone.config.control.period_s
        settled = table[table[:, 0] >= self.start]
        counted = settled if len(settled) else table
        _, watts, mbps, on, switches, handovers, vehicles, judged, served = counted.sum(axis=0).tolist()
        always_on = float(self.zone.sites.on_watts.sum()) * len(counted)
        score = Score(
            policy,
            gamma,
            seconds=len(counted) * period_s,
            kwh=watts * period_s / 3.6e6,
            saved=round(1 - watts / always_on, 12) + 0.0 if always_on else 0.0,
            rsus_on=on / len(counted),
            served=served / judged if judged else None,
            mean_mbps=mbps / served if served else None,
            switches_per_min=60 * switches / (len(counted) * period_s),
            handovers_per_min=60 * handovers / (max(vehicles, 1) * period_s),
        )
        on_share = self.periods_on / len(settled) if len(settled) else np.ones_like(self.periods_on)
        return score, Course(table[:, 0] - table[0, 0], table[:, 1], table[:, 3], on_share, self.failures)
