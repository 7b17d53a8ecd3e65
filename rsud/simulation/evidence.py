"""What a feed is like, and whether it shows enough to state a saving."""

import math
import statistics
from dataclasses import dataclass

from rsud.control.controller import Controller
from rsud.control.tick import Tick
from rsud.simulation.ledger import Score

_SHORTEST_S = 10
_ENOUGH_VEHICLE_S = 60  # or, in a short feed, a vehicle in reach for half of the time
_LOOK_EVERY = 10  # ticks


@dataclass(frozen=True)
class NoSaving:
    cause: str  # for programs
    reason: str  # for people: a clause


class Evidence:
    def __init__(self, controller: Controller) -> None:
        self.controller, self.ticks = controller, 0
        self.any_in_area = self.any_in_reach = False
        self.warnings: dict[str, str] = {}
        self._timing: dict[str, list[float]] = {"interval_s": [], "delay_s": []}

    def watch(self, tick: Tick) -> None:
        if not self.any_in_reach:
            fixes = tick.fleet.fix[tick.fleet.owned]
            self.any_in_area |= len(fixes) > 0
            self.any_in_reach = bool(self.controller.world.coverage.signatures_at(fixes).any())
        self.ticks += 1
        if self.ticks % _LOOK_EVERY == 0:
            self.sample_feed()

    def sample_feed(self) -> None:
        """Note the feed's pace and the warnings now, as a feed's last moments may be unlike the rest."""
        self.warnings |= self.controller.warnings()
        for name, values in self._timing.items():
            if (value := self.controller.observer.feed[name]) is not None:
                values.append(value)

    @property
    def feed(self) -> dict[str, float | None]:
        return {
            name: round(statistics.median(values), 1) if values else None
            for name, values in self._timing.items()
        }

    def no_saving(self, score: Score, start: float) -> NoSaving | None:
        """Why rsud's score says too little, if it does. `start` is when the first listening ended."""
        zone = self.controller.zone
        feed_s, lasts = self.ticks * zone.config.control.period_s, f"{score.seconds:,.0f} s"
        if zone.area and not self.any_in_area:
            return NoSaving("outside_area", "every report lies outside the zone's area")
        if not self.any_in_reach and not score.vehicle_seconds:
            return NoSaving("out_of_reach", "no vehicle comes within reach of any of these sites")
        if feed_s < _SHORTEST_S:
            return NoSaving("too_short", f"the feed lasts only {feed_s:,.0f} s")
        if self.feed["interval_s"] is None:
            return NoSaving("heard_once", "no vehicle is heard twice, so none can be followed: check the ids")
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
