"""`required_within_m`: RSUs that no neighbour can stand in for.

They go by how far a vehicle can get, and not by where it is likely to go, as no price excuses a miss.
"""

import numpy as np

from rsud.control.tracking.fleet import Fleet
from rsud.control.tuning import TUNING
from rsud.control.world import World
from rsud.network.coverage import Grid, squared_distance
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.jit import kernel

_SPEEDING = 1.2  # times its own speed, or that of town traffic


def required(world: World, fleet: Fleet) -> Flags:
    """The RSUs that a vehicle could come within `required_within_m` of, before they could be woken."""
    within_m, flags = world.zone.sites.required_within_m, np.zeros(len(world.zone.sites), np.bool_)
    if len(sites := within_m.nonzero()[0]):
        speed = _SPEEDING * np.maximum(fleet.speed, TUNING.town_speed)
        gone_m = speed * fleet.most_age + fleet.position_error
        _within_reach(world.coverage.grid, sites, within_m, world.lead_s, fleet.fix, gone_m, speed, flags)
    return flags


@kernel
def _within_reach(
    grid: Grid,
    sites: Ints,
    within_m: Floats,
    lead_s: Floats,
    fix: Floats,
    gone_m: Floats,
    speed: Floats,
    flags: Flags,
) -> None:
    """Flag each site with a fix no farther than within_m + gone_m + speed * lead_s."""
    for i in sites:
        for v in range(len(speed)):
            if (
                squared_distance(grid, i, fix[v, 0], fix[v, 1])
                <= (within_m[i] + gone_m[v] + speed[v] * lead_s[i]) ** 2
            ):
                flags[i] = True
                break
