"""A smaller door, for a policy that switches the RSUs by a rule of its own."""

from collections import Counter

import numpy as np

from rsud.control.choice.assignment import assign, own_vehicles, tell
from rsud.control.messages import Assignments, Vehicles
from rsud.control.rsus.roadside import NEW_RSU
from rsud.control.tracking.fleet import NO_FLEET, fleet_at
from rsud.control.tracking.sources import Sources
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.numeric.arrays import Flags
from rsud.telemetry.sources import Heard


class Dispatcher:
    """Tracks the vehicles and assigns them exactly as the controller does, and switches nothing."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._tracks = Tracks.of(world)
        self._sources = Sources(world)
        self._rsus = np.full(len(world.sites), NEW_RSU)
        self._fleet = NO_FLEET
        self._seq = 0

    def observe(self, heard: Heard, now: float) -> None:
        """Once a period."""
        self._seq += 1
        self._sources.hear(heard)
        self._tracks.hear(heard, self._sources.numbering, Counter())
        self._tracks.expire(now)
        self._fleet = fleet_at(self._tracks, self._world, now)

    def vehicles(self) -> tuple[list[str], Vehicles]:
        """The zone's own vehicles, with their ids."""
        rows = self._fleet.vehicles
        ids = [self._tracks.ids[slot] for slot in rows["slot"][rows["owned"]].tolist()]
        return ids, own_vehicles(self._tracks, self._fleet)

    def assign(self, is_on: Flags, awake: Flags) -> Assignments:
        rsus = self._rsus
        rsus["is_staying"] = is_on
        rsus["is_awake"] = awake
        rsu = assign(self._world, self._tracks, self._fleet, rsus, self._world.zone.config.cost.gamma)
        return tell(self._world, self._tracks, self._fleet, rsus, rsu, self._seq, everyone=False)[0]
