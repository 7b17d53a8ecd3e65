"""What a feed is like, and whether it shows enough to state a saving."""

import math
import statistics
from dataclasses import dataclass

from msgspec.structs import replace

from rsud.control.controller import Controller
from rsud.control.messages import UNWELL, SourceView, View
from rsud.control.world import World
from rsud.simulation.score import Score
from rsud.simulation.truth import Stretch

_SHORTEST_S = 10
_ENOUGH_VEHICLE_S = 60  # or, in a short feed, a vehicle in reach for half of the time
_LOOK_EVERY = 10  # ticks, in a short feed
_LONGEST_UNSEEN_S = 60.0


@dataclass(frozen=True)
class NoSaving:
    """Why no saving is stated."""

    cause: str  # for programs
    reason: str  # for people: a clause


class Evidence:
    """Watches rsud's run."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.ticks = 0
        self._look_at = -math.inf
        self.any_in_area = self.any_in_reach = False
        self.warnings: dict[str, str] = {}
        self.sources: dict[str, SourceView] = {}
        self.deaf_s = 0
        self._timing: dict[str, list[float]] = {"interval_s": [], "delay_s": []}

    def see(self, stretch: Stretch) -> None:
        if not self.any_in_reach:
            self.any_in_area |= len(stretch.fixes.xy) > 0
            self.any_in_reach = bool(self.world.coverage.signatures_at(stretch.fixes.xy).any())

    def tick(self, controller: Controller, now: float) -> None:
        self.ticks += 1
        if self.ticks % _LOOK_EVERY == 0 and now >= self._look_at:
            self._look_at = now + min(self.ticks * self.world.period_s / 100, _LONGEST_UNSEEN_S)
            self.look(controller.view(now))

    def look(self, view: View) -> None:
        """Note the feed's pace and the warnings now, as a feed's last moments may be unlike the rest."""
        self.warnings |= view.warnings
        self.deaf_s = int(view.audited[2])
        for source in view.sources:
            earlier = self.sources.get(source.name)
            cause = f"{source.state}: {source.cause}" if source.state in UNWELL else earlier and earlier.cause
            self.sources[source.name] = replace(source, cause=cause)
        for name, values in self._timing.items():
            if (value := view.feed[name]) is not None:
                values.append(value)

    @property
    def feed(self) -> dict[str, float | None]:
        return {
            name: round(statistics.median(values), 1) if values else None
            for name, values in self._timing.items()
        }

    def no_saving(self, score: Score, start: float) -> NoSaving | None:
        """Why rsud's score says too little, if it does. `start` is when the first listening ended."""
        zone = self.world.zone
        feed_s = self.ticks * self.world.period_s
        lasts = f"{score.seconds:,.0f} s"
        if zone.area and not self.any_in_area:
            return NoSaving("outside_area", "every report lies outside the zone's area")
        if not self.any_in_reach and not score.vehicle_seconds:
            return NoSaving("out_of_reach", "no vehicle comes within reach of any of these sites")
        if feed_s < _SHORTEST_S:
            return NoSaving("too_short", f"the feed lasts only {feed_s:,.0f} s")
        if self.feed["interval_s"] is None:
            return NoSaving("heard_once", "no vehicle is heard twice, so none can be followed: check the ids")
        if math.isinf(start) and any(each.state in UNWELL for each in self.sources.values()):
            return NoSaving("source_unwell", "every RSU stays on, as the feed's source is unwell throughout")
        if math.isinf(start):
            return NoSaving(
                "listening", f"the feed ends after {lasts}, while rsud still listens for who is there"
            )
        if score.seconds < _SHORTEST_S:
            return NoSaving(
                "too_short", f"the feed ends only {lasts} after rsud has listened for who is there"
            )
        if score.vehicle_seconds < max(_SHORTEST_S, min(_ENOUGH_VEHICLE_S, score.seconds / 2)):
            where = "within a site's reach" + " and the zone's area" * bool(zone.area)
            found = f"vehicles are {where} for only {score.vehicle_seconds} s in all"
            return NoSaving("little_traffic", f"in the {lasts} after the first listening, {found}")
        return None
