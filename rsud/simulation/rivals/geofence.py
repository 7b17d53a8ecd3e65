"""A geofence with an idle timer: an RSU is on while fixes arrive from near it, and for a while after.

For one radius, each second of each RSU has a least idle time that has it on, and one that has it awake.
Counting those gives the energy and the coverage of every idle time at once.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.network.coverage import Coverage
from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Floats
from rsud.numeric.portable import exp
from rsud.simulation.channel import SENDING_S
from rsud.simulation.rivals.cover import cheapest_sets, switched_watts
from rsud.simulation.rivals.history import RADII, History

# The last keeps an RSU on for good, so some setting covers all that its RSUs reach.
IDLE_S = np.append(np.unique(np.round(np.append(0, exp(np.linspace(0, math.log(14_400), 100))))), np.inf)
# Sets of RSUs to try. Each leaves out rare places, worth this share of the allowed misses.
_LEFT_OUT = 0.0, 0.25, 0.5, 0.75, 1.0


@dataclass(frozen=True)
class Setting:
    """What a geofence is tuned to."""

    radius: float  # as a multiple of each RSU's range
    idle_s: float
    used: Flags  # the other RSUs stay off
    covered: float  # this and the next: by the history
    watts: float  # the mean, above what the RSUs draw whatever the policy

    def describe(self, sites: Sites) -> str:
        rsus = f"{self.used.sum():,} of {len(sites):,} RSUs"
        if math.isinf(self.idle_s):
            return f"{rsus}, never off"
        radius = f"{self.radius:g} times the range"
        if np.ptp(sites.range_m) == 0:
            radius = f"{self.radius * sites.range_m[0]:,.0f} m"
        return f"radius {radius}, idle time {self.idle_s:,.0f} s, {rsus}"


class Geofence:
    """Plays a setting. As under rsud, every RSU is on until `start`."""

    def __init__(self, sites: Sites, setting: Setting, start: float) -> None:
        self.sites, self.setting, self.start = sites, setting, start
        self._fences = Coverage(sites.circles(setting.radius))
        self._last_fix = np.full(len(sites), -np.inf)

    def is_on(self, now: float, fixes: Floats) -> Flags:
        self._last_fix[self._fences.links_at(fixes).site] = math.floor(now)
        busy: Flags = self.setting.used & (math.floor(now) - self._last_fix <= self.setting.idle_s)
        return busy | self.sites.always_on | (now < self.start)


class _ByIdleTime(NamedTuple):
    """At one radius. Idle times are indices into `IDLE_S`."""

    on_share: Floats  # by RSU and idle time
    awake_from: NDArray[np.uint8]  # by RSU and step, the least idle time that has it awake


def cheapest_geofence(history: History, covered: float) -> Setting:
    """The setting with the least energy that covers this share of the vehicle-seconds."""
    return cheapest_geofences(history, [covered])[0]


def cheapest_geofences(history: History, targets: list[float]) -> list[Setting]:
    """The same for several shares, in one pass over the history."""
    sites, subsets = history.sites, _subsets(history, targets)
    best = [Setting(1.0, math.inf, subsets[0], 1.0, math.inf)] * len(targets)
    second, place = history.sample.T
    step = np.searchsorted(history.steps, second // history.step_s).clip(max=len(history.steps) - 1)
    order = np.argsort(place, kind="stable")
    steps_at = np.split(step[order], np.searchsorted(place[order], np.arange(1, len(history.places))))
    links, watts = history.links, switched_watts(sites)
    reaching = np.split(links.site, links.start[1:-1])
    for radius in range(len(RADII)):
        by_idle_time = _by_idle_time(history, radius)
        counts = np.zeros((len(subsets), len(IDLE_S) + 1))
        for rsus, steps in zip(reaching, steps_at, strict=True):
            awake_from = by_idle_time.awake_from[rsus[:, None], steps]
            for count, used in zip(counts, subsets, strict=True):
                least = awake_from[used[rsus]].min(axis=0, initial=len(IDLE_S))
                count += np.bincount(least, minlength=len(count))
        for count, used in zip(counts, subsets, strict=True):
            covered = 1 - (len(step) - np.cumsum(count[:-1])) / max(1, len(step))
            energy = (watts[used, None] * by_idle_time.on_share[used]).sum(axis=0)
            for n, target in enumerate(targets):
                idle = np.searchsorted(covered, target - 1e-12)
                if idle < len(IDLE_S) and energy[idle] < best[n].watts:
                    best[n] = Setting(RADII[radius], IDLE_S[idle], used, covered[idle], energy[idle])
    return best


def _subsets(history: History, targets: list[float]) -> Flags:
    """All RSUs first. Where their reach overlaps, fewer do as well for less."""
    visits, links = history.by_hour.sum(axis=0, keepdims=True), history.links
    allowances = {share * (1 - target) * visits.sum() for share in _LEFT_OUT for target in targets}
    covers = [cheapest_sets(history.sites, links, visits, np.ones(1), each)[0] for each in allowances]
    return np.unique([np.ones(len(history.sites), np.bool_), *covers], axis=0)[::-1]


def _by_idle_time(history: History, radius: int) -> _ByIdleTime:
    sites, seconds, step_s = history.sites, history.steps * history.step_s, history.step_s
    counted = seconds + step_s - 1 > history.start
    on_share = np.empty((len(sites), len(IDLE_S)))
    awake_from = np.empty((len(sites), len(seconds)), np.uint8)
    for site, nearest in enumerate(history.nearest.T):
        last_fix = np.maximum.accumulate(np.where(nearest <= radius, seconds, -np.inf))
        on_from = np.searchsorted(IDLE_S, seconds - last_fix).astype(np.uint8)
        on_from[~counted | sites.always_on[site]] = 0
        on_share[site] = np.cumsum(np.bincount(on_from[counted], minlength=len(IDLE_S))) / counted.sum()
        # The whole seconds that it is on and not yet awake. In a longer step, the fix may have come last.
        waking = math.ceil(history.first_tick % 1 + SENDING_S + sites.wake_s[site]) - 1
        awake_from[site] = _running_maximum(on_from, 1 + math.ceil((waking + step_s - 1) / step_s))
    return _ByIdleTime(on_share, awake_from)


def _running_maximum(values: NDArray[np.uint8], count: int) -> NDArray[np.uint8]:
    """The greatest of each value and those before it, `count` in all."""
    most, span = values.copy(), 1
    while span < count:
        shift = min(span, count - span)
        most[shift:] = np.maximum(most[shift:], most[:-shift])
        span += shift
    return most
