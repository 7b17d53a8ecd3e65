"""The answer to the one question: for each region, the vehicle-seconds that are expected, and how soon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.arrays import Flags, Floats
from rsud.jit import inline, inner

_EVEN_STEPS, _GROWTH = 8, 1.2


class Timeline(NamedTuple):
    times: Floats  # seconds from now, ascending from 0
    seconds: NDArray[np.float32]  # by region and time: the vehicle-seconds that are spent there before it
    has_any: Flags  # per region; the other rows mean nothing


def new_timeline(regions: int, step_s: float, horizon_s: float) -> Timeline:
    """Near times are told apart finely, and far ones coarsely."""
    times = [step_s * n for n in range(_EVEN_STEPS + 1)]
    while times[-1] < horizon_s:
        times.append(times[-1] * _GROWTH)
    return Timeline(np.array(times), np.zeros((regions, len(times)), np.float32), np.zeros(regions, np.bool_))


@inner
def expect(line: Timeline, region: int, vehicle_seconds: float, earliest: float, delay: float) -> None:
    """Add a stay that comes no sooner than `earliest`, and on average `delay` later.

    The chance that it is more than x late is (1 + x / 3 delay)^-4: most vehicles are on time, and a
    few wait at a red light.
    """
    if region < 0:
        return
    if not line.has_any[region]:
        line.has_any[region] = True
        for n in range(len(line.times)):
            line.seconds[region, n] = 0
    scale, before = 1 / (3 * delay), 1.0
    for n in range(len(line.times)):
        if line.times[n] > earliest:
            root = 1 / (1 + (line.times[n] - earliest) * scale)
            still_to_come = root * root * root * root
            if n:  # what is past is left out
                line.seconds[region, n] += vehicle_seconds * (before - still_to_come)
            if still_to_come < 0.005:
                return
            before = still_to_come


@inner
def accumulate(line: Timeline, regions: int) -> None:
    """After the last `expect`, which adds to single steps."""
    for region in range(regions):
        if line.has_any[region]:
            for n in range(1, len(line.times)):
                line.seconds[region, n] += line.seconds[region, n - 1]


@inline
def before(line: Timeline, region: int, time: float) -> float:
    if time <= 0 or not line.has_any[region]:
        return 0.0
    for n in range(1, len(line.times)):
        if time <= line.times[n]:
            share = (time - line.times[n - 1]) / (line.times[n] - line.times[n - 1])
            return float(line.seconds[region, n - 1] * (1 - share) + line.seconds[region, n] * share)
    return float(line.seconds[region, len(line.times) - 1])


class Usual(NamedTuple):
    """What is expected at any time, beside the vehicles that are heard. It changes slowly."""

    flow: Floats  # per region: passages a second
    vehicles: Floats  # per region: the mean number there
    unheard: Floats  # per region: those of them that were heard too late to wake an RSU for
    surprises: Floats  # per region: how often of late an extra RSU had to be woken for it
    crowd: Floats  # per site: the mean number in its reach
