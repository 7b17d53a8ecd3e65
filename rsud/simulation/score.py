"""Scoring a policy: each vehicle-second and each report is judged by the commands that were out before it."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsud.control.messages import Assignments
from rsud.network.coverage import Grid, is_reached, link_reach, reaches
from rsud.network.radio import throughput_mbps
from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Floats, Ints, Table
from rsud.numeric.jit import kernel
from rsud.simulation.channel import DARK, OUT_OF_REACH, SENDING_S, Changes, Hardware, is_awake, value_before
from rsud.simulation.truth import LONGEST_END_S, LONGEST_GAP_S, Fixes, Stretch, Truth

_MOST_CELLS = 300  # along a side
_FINEST_CELL_M = 10.0
_NO_RSU = -1.0
_UNREACHED = -1.0  # this and the next: in place of a link's reach
_UNSERVED = -2.0
_OLDEST_S = 2 * LONGEST_GAP_S + LONGEST_END_S  # no later stretch has anything from longer ago


@dataclass(frozen=True)
class Score:
    """One policy's figures, over the time that counts."""

    policy: str
    gamma: float
    target: float | None  # of the run of rsud that it belongs to
    covered: float | None  # share of `vehicle_seconds` with an awake RSU in reach; None if there was none
    claimed: float | None  # the same, by rsud's own audit; None for a rival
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
        xy = np.column_stack(sites.plane.project(sites.lat, sites.lon))
        reach = sites.radius_m[:, None]
        self.corner: Floats = (xy - reach).min(axis=0)  # the south-western
        size = (xy + reach).max(axis=0) - self.corner
        self.cell_m = max(_FINEST_CELL_M, float(size.max()) / _MOST_CELLS)
        self.counts: Ints = np.zeros((size // self.cell_m + 1).astype(int), np.int64)

    def add(self, xy: Floats) -> None:
        cells = np.clip((xy - self.corner) / self.cell_m, 0, np.array(self.counts.shape) - 1)
        np.add.at(self.counts, tuple(cells.astype(np.int64).T), 1)

    def places(self) -> tuple[Floats, Ints]:
        """The middle and the count of each cell that has any."""
        return self.corner + (np.argwhere(self.counts) + 0.5) * self.cell_m, self.counts[self.counts > 0]


@dataclass(frozen=True)
class Breakdown:
    """A run by time and by place, for the report's charts and map."""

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


class Scorekeeper:
    """`covered` excuses no vehicle. `served` counts one once there has been time to wake an RSU for it."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._world = world = hardware.world
        self._told = Changes(blank=_NO_RSU)  # by vehicle: its site
        self._rsu_of: dict[str, str] = {}
        self._grace_s = float(world.sites.wake_s.max() + 2 * world.period_s)
        self._ticks: list[float] = []
        self._levels = [
            (0, world.sites.watts(hardware.is_on), len(world.sites))
        ]  # from a tick on: watts, RSUs
        self._by_second = {name: Counter[int]() for name in ("vehicles", "uncovered", "unserved")}
        self.count_from(-math.inf)

    def count_from(self, now: float) -> None:
        """Leave out all before this tick, which is yet to be entered."""
        sites = self._world.sites
        self.start = now
        self._settling = len(self._ticks)
        self._totals = Counter[str]()
        self._mbps = 0.0
        self._wakes = np.zeros(len(sites), np.int64)
        self._periods_on = -self._settling * self._hardware.is_on.astype(
            np.int64
        )  # those still on lack an end
        self._traffic, self._dark, self._failures = (PlaceCounts(sites) for _ in range(3))

    def enter(self, now: float, is_on: Flags, assignments: Assignments, truth: Truth) -> None:
        """Carry out one tick's decision."""
        sites = self._world.sites
        tick = len(self._ticks)
        self._ticks.append(now)
        if switched := self._hardware.command(is_on, now):
            self._totals["switches"] += len(switched)
            self._levels.append((tick, sites.watts(is_on), int(np.count_nonzero(is_on))))
            for site in switched:
                self._wakes[site] += is_on[site]
                self._periods_on[site] += -tick if is_on[site] else tick
        for vehicle, rsu in assignments:
            if rsu != (old := self._rsu_of.pop(vehicle, None)):
                self._totals["handovers"] += None not in (old, rsu)
                self._told.add(
                    truth.number(vehicle), now + SENDING_S, _NO_RSU if rsu is None else sites.index[rsu]
                )
            if rsu is not None:
                self._rsu_of[vehicle] = rsu

    def judge(self, stretch: Stretch, now: float) -> None:
        second, xy, _ = stretch.visits
        cover = self._hardware.cover(second.astype(np.float64), xy)
        counts = second > self.start
        self._totals["present"] += int(np.count_nonzero(counts))
        self._traffic.add(xy[counts & (cover != OUT_OF_REACH)])
        self._dark.add(xy[counts & (cover == DARK)])
        self._count_seconds("vehicles", second)
        self._count_seconds("uncovered", second[counts & (cover == DARK)])

        fixes = stretch.fixes
        reach = np.empty(len(fixes.t))
        _judge_fixes(self._world.coverage.grid, fixes, self._hardware.awake_at.table, self._told.table, reach)
        counts = fixes.t >= self.start
        self._totals["out_of_range"] += int(np.count_nonzero(counts & (reach == _UNREACHED)))
        counts &= fixes.t >= fixes.known_since + self._grace_s - 1e-6
        served = reach[counts & (reach >= 0)]
        self._totals["served"] += len(served)
        self._mbps += float(throughput_mbps(served).sum())
        self._failures.add(fixes.xy[counts & (reach == _UNSERVED)])
        self._count_seconds("unserved", np.ceil(fixes.t[counts & (reach == _UNSERVED)]).astype(np.int64))
        self._told.forget_before(now - _OLDEST_S)
        self._hardware.awake_at.forget_before(now - _OLDEST_S)

    def _count_seconds(self, name: str, second: Ints) -> None:
        seconds, counts = np.unique(second, return_counts=True)
        self._by_second[name].update(dict(zip(seconds.tolist(), counts.tolist(), strict=True)))

    def _by_period(self, name: str) -> Floats:
        """Each second counts for the last tick before it."""
        counts = self._by_second[name]
        tick = np.maximum(np.searchsorted(self._ticks, list(counts)) - 1, 0)
        return np.bincount(tick, list(counts.values()), len(self._ticks)).astype(np.float64)

    def close(
        self, policy: str, claimed: float | None = None, setting: str | None = None
    ) -> tuple[Score, Breakdown]:
        config = self._world.zone.config
        period_s = self._world.period_s
        totals = self._totals
        since, *levels = np.array(self._levels).T
        latest = np.searchsorted(since, np.arange(len(self._ticks)), side="right") - 1
        watts, rsus_on = (level[latest] for level in levels)
        periods = len(self._ticks) - self._settling
        energy = float(watts[self._settling :].sum())
        always_on = float(self._world.sites.on_watts.sum()) * periods
        vehicle_seconds, uncovered, unserved = (
            int(each.counts.sum()) for each in (self._traffic, self._dark, self._failures)
        )
        served = totals["served"]
        score = Score(
            policy,
            config.cost.gamma,
            config.control.coverage_target,
            covered=1 - uncovered / vehicle_seconds if vehicle_seconds else None,
            claimed=claimed,
            seconds=periods * period_s,
            kwh=energy * period_s / 3.6e6,
            saved=round(1 - energy / always_on, 12) + 0.0 if always_on else 0.0,
            rsus_on=float(rsus_on[self._settling :].mean()),
            served=served / (served + unserved) if served + unserved else None,
            mean_mbps=self._mbps / served if served else None,
            switches_per_min=60 * totals["switches"] / (periods * period_s),
            most_wakes=int(self._wakes.max()),
            handovers_per_min=60 * totals["handovers"] / max(totals["present"], 1),
            judged=served + unserved,
            unserved=unserved,
            out_of_range=totals["out_of_range"],
            vehicle_seconds=vehicle_seconds,
            uncovered_seconds=uncovered,
            setting=setting,
        )
        return score, Breakdown(
            watts,
            rsus_on,
            self._mean_by_period("vehicles"),
            self._mean_by_period("uncovered"),
            self._by_period("unserved"),
            self._settling,
            (self._periods_on + len(self._ticks) * self._hardware.is_on) / periods,
            self._traffic,
            self._dark,
            self._failures,
        )

    def _mean_by_period(self, name: str) -> Floats:
        """A period that is shorter than a second has the count of the second that it lies in."""
        if (period_s := self._world.period_s) >= 1:
            return self._by_period(name) / period_s
        return np.array([self._by_second[name][math.floor(tick) + 1] for tick in self._ticks], np.float64)


@kernel
def _judge_fixes(grid: Grid, fixes: Fixes, awake_at: Table, told: Table, reach: Floats) -> None:
    """Write the `link_reach` from each fix to the RSU that its vehicle had been told, if that served."""
    for n in range(len(reach)):
        x, y = fixes.xy[n, 0], fixes.xy[n, 1]
        site = int(value_before(told, fixes.vehicle[n], fixes.t[n], _NO_RSU))
        if site >= 0 and is_awake(awake_at, site, fixes.t[n]) and reaches(grid, site, x, y):
            reach[n] = link_reach(grid, site, x, y)
        else:
            reach[n] = _UNSERVED if is_reached(grid, x, y) else _UNREACHED
