"""Scoring a policy from outside: each report is judged against the orders that were out before it."""

from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over, lookup
from rsud.control.tracking.fleet import Fleet
from rsud.network.coverage import Coverage
from rsud.network.radio import throughput_mbps
from rsud.network.sites import Sites
from rsud.network.zone import Zone

_MOST_CELLS, _FINEST_CELL_M = 300, 10.0  # along a side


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
    judged: int  # the reports that `served` is a share of
    unserved: int
    out_of_range: int  # reports that no RSU reaches, whatever the policy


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

    watts: Floats  # this and the next three: per period
    rsus_on: Floats
    vehicles: Floats
    unserved: Floats
    settling: int  # so many periods at the start count for nothing
    on_share: Floats  # per RSU
    traffic: Tally  # of the reports that were judged
    failures: Tally  # of those that were not served


class Ledger:
    """Counts from `start` on, and a vehicle once there has been time to wake an RSU for it."""

    def __init__(self, zone: Zone, coverage: Coverage, start: float) -> None:
        self.zone, self.coverage, self.start = zone, coverage, start
        self.awake_at = np.full(len(zone.sites), -np.inf)
        self.key, self.rsu = np.zeros((2, 0), np.int64)
        self.counts_from = np.zeros(0)
        self.rows: list[tuple[float, ...]] = []
        self.settling = 0
        self._count_afresh()

    def _count_afresh(self) -> None:
        self.periods_on = np.zeros(len(self.zone.sites))
        self.traffic, self.failures = Tally(self.zone.sites), Tally(self.zone.sites)

    def awake(self, now: float) -> Flags:
        return self.awake_at <= now + 1e-6

    def current(self, fleet: Fleet) -> Ints:
        return carry_over(self.rsu, lookup(self.key, fleet.key), -1)

    def enter(self, now: float, fleet: Fleet, is_on: Flags, rsu: Ints) -> None:
        """Judge this period's reports, then record its decision."""
        sites, period_s = self.zone.sites, self.zone.config.control.period_s
        old, grace_s = self.current(fleet), sites.wake_s.max() + 2 * period_s
        self.counts_from = carry_over(self.counts_from, lookup(self.key, fleet.key), now + grace_s)
        fresh, in_range = fleet.owned & fleet.heard, fleet.links.counts > 0
        judged = fresh & in_range & (self.counts_from <= now + 1e-6)
        reach = self.coverage.reach(old, fleet.xy)
        served = judged & (old >= 0) & self.awake(now)[old] & (reach <= 1)
        switched = is_on != (self.awake_at < np.inf)
        self.awake_at[switched] = np.where(is_on, now + sites.wake_s, np.inf)[switched]
        handovers = (old >= 0) & (rsu >= 0) & (old != rsu)
        self.key, self.rsu = fleet.key, rsu
        if self.rows and self.rows[-1][0] < self.start <= now:  # a feed that ends sooner is counted whole
            self.settling = len(self.rows)
            self._count_afresh()
        counts = [flags.sum() for flags in (is_on, switched, handovers, fleet.owned, judged, served)]
        mbps, beyond = throughput_mbps(reach[served]).sum(), (fresh & ~in_range).sum()
        self.rows.append((now, sites.watts(is_on), mbps, *map(float, counts), float(beyond)))
        self.periods_on += is_on
        self.traffic.add(fleet.xy[judged])
        self.failures.add(fleet.xy[judged & ~served])

    def close(self, policy: str, gamma: float) -> tuple[Score, Course]:
        table, period_s = np.array(self.rows)[:, 1:], self.zone.config.control.period_s
        periods, totals = len(table) - self.settling, table[self.settling :].sum(axis=0).tolist()
        watts, mbps, on, switches, handovers, vehicles, judged, served, out_of_range = totals
        always_on = float(self.zone.sites.on_watts.sum()) * periods
        score = Score(
            policy,
            gamma,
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
        )
        watts, _, on, _, _, vehicles, judged, served, _ = table.T
        on_share = self.periods_on / periods
        course = Course(
            watts, on, vehicles, judged - served, self.settling, on_share, self.traffic, self.failures
        )
        return score, course
