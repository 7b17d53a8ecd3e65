"""The tables of a forecast: for each region, the vehicle-seconds that are expected there, and how soon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.numeric.arrays import Flags, Floats
from rsud.numeric.jit import inline, inner

_EVEN_STEPS, _GROWTH = 8, 1.2


class Timeline(NamedTuple):
    times: Floats  # seconds from now, ascending from 0
    seconds: NDArray[np.float32]  # by region and time: the vehicle-seconds that are spent there before it
    has_any: Flags  # per region. Without this flag its row of `seconds` is stale, and stands for zeros


def new_timeline(regions: int, step_s: float, horizon_s: float) -> Timeline:
    """Near times are told apart finely, and far ones coarsely."""
    times = [step_s * n for n in range(_EVEN_STEPS + 1)]
    while times[-1] < horizon_s:
        times.append(times[-1] * _GROWTH)
    return Timeline(np.array(times), np.zeros((regions, len(times)), np.float32), np.zeros(regions, np.bool_))


@inner
def add_stay(timeline: Timeline, region: int, vehicle_seconds: float, earliest: float, delay: float) -> None:
    """Add a stay that comes no sooner than `earliest`, and on average `delay` later.

    The chance that it is more than x late is (1 + x / 3 delay)^-4: most vehicles are on time, and a
    few wait at a red light.
    """
    if region < 0:
        return
    if not timeline.has_any[region]:
        timeline.has_any[region] = True
        for n in range(len(timeline.times)):
            timeline.seconds[region, n] = 0
    scale, not_yet_come = 1 / (3 * delay), 1.0
    for n in range(len(timeline.times)):
        if timeline.times[n] > earliest:
            root = 1 / (1 + (timeline.times[n] - earliest) * scale)
            still_to_come = root * root * root * root
            if n:  # what is past is left out
                timeline.seconds[region, n] += vehicle_seconds * (not_yet_come - still_to_come)
            if still_to_come < 0.005:
                return
            not_yet_come = still_to_come


@inner
def accumulate(timeline: Timeline, regions: int) -> None:
    """Turn the seconds of each step into running sums. Call it after the last `add_stay`."""
    for region in range(regions):
        if timeline.has_any[region]:
            for n in range(1, len(timeline.times)):
                timeline.seconds[region, n] += timeline.seconds[region, n - 1]


@inline
def seconds_before(timeline: Timeline, region: int, time: float) -> float:
    """The vehicle-seconds that are expected in a region between now and `time`, by linear interpolation."""
    if time <= 0 or not timeline.has_any[region]:
        return 0.0
    for n in range(1, len(timeline.times)):
        if time <= timeline.times[n]:
            share = (time - timeline.times[n - 1]) / (timeline.times[n] - timeline.times[n - 1])
            return float(timeline.seconds[region, n - 1] * (1 - share) + timeline.seconds[region, n] * share)
    return float(timeline.seconds[region, len(timeline.times) - 1])


class Usual(NamedTuple):
    """What is expected at any time, beside the vehicles that are heard. It changes slowly."""

    flow: Floats  # per region: passages a second
    vehicles: Floats  # per region: the mean number there
    unheard: Floats  # per region: those of them that were heard too late to wake an RSU for
    extra_wakes: Floats  # per region: how often of late an extra RSU had to be woken for it
    vehicles_in_reach: Floats  # per site: the mean number in its reach
