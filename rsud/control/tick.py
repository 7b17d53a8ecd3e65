"""What is known at one tick, before anything is chosen."""

from dataclasses import dataclass

from rsud.control.tracking.fleet import Fleet
from rsud.control.tracking.paths import Visits
from rsud.numeric.arrays import Floats, Ints


@dataclass(frozen=True)
class Tick:
    seq: int
    now: float
    unix_time: float
    gamma: float
    rule: Ints  # per RSU: what decides its command
    fleet: Fleet
    link_cost: Floats  # of each of the fleet's links
    visits: Visits  # that have become known since the last tick
