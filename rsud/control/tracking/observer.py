"""From the messages to the vehicles: who is where, which ways they have come, and who has left."""

from typing import NamedTuple

from rsud.control.tracking.pace import Pace, silence_s, too_short
from rsud.control.tracking.paths import Visits, new_paths
from rsud.control.tracking.table import Table
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.numeric.arrays import Ints
from rsud.telemetry.inbox import Inbox

_LARGE_FLEET = 3_000


class Observation(NamedTuple):
    """What has become known since the last tick."""

    legs: Table
    visits: Visits  # those in the zone's area
    left: Ints  # the slots of the vehicles that have left


class Observer:
    def __init__(self, world: World) -> None:
        self.world, self.inbox, self.pace = world, Inbox(world.zone.config), Pace()
        self.forget()

    @property
    def silence_s(self) -> float:
        return silence_s(self.world.zone.config.control, self.tracks)

    @property
    def feed(self) -> dict[str, float | None]:
        return {"interval_s": self.pace.interval_s, "delay_s": self.pace.delay_s}

    def warnings(self) -> dict[str, str]:
        """By key: the configured times that the feed is too slow for."""
        return too_short(self.world.zone.config.control, self.tracks)

    def forget(self) -> None:
        control = self.world.zone.config.control
        self.tracks = Tracks(control.vehicle_timeout_s, control.max_vehicles, self.inbox.refused)
        self.tracks.rename_services(self.world.services.index)

    def move_to(self, world: World) -> None:
        self.world, control = world, world.zone.config.control
        self.inbox.configure(world.zone.config, world.routes)
        self.tracks.timeout_s, self.tracks.most = control.vehicle_timeout_s, control.max_vehicles
        self.tracks.rename_services(world.services.index)

    def take_in_early(self) -> None:
        """Shortly before a tick: take in a large fleet's reports, to spare the deadline that work."""
        if self.inbox.settled >= _LARGE_FLEET:
            self.tracks.update(self.inbox.take())

    def observe(self, now: float) -> Observation:
        self.tracks.update(self.inbox.take())
        self.pace.measure(self.tracks, now)
        paths, heard = self.paths(now), self.inbox.heard
        # While nobody at all is heard, nobody has left: their gateway or their network has stalled.
        heard_until = heard + self.world.zone.config.control.period_s if now - heard < self.silence_s else now
        return Observation(*paths, self.tracks.expire(now, heard_until))

    def paths(self, now: float, ending: bool = False) -> tuple[Table, Visits]:
        plane, area = self.world.zone.sites.plane, self.world.zone.area
        legs, visits = new_paths(self.tracks.table, plane, now, self.pace.interval_s or 1.0, ending)
        if area:
            ours = area.contains(*plane.degrees(*visits.xy.T))
            visits = Visits(visits.second[ours], visits.xy[ours])
        return legs, visits
