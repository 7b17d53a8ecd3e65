"""What one tick decides, and the messages that say it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rsud.bus.topics import Topics
from rsud.control.rsus.outbox import Command
from rsud.control.rsus.roadside import Switch
from rsud.network.zone import Zone


@dataclass
class Decision:
    seq: int
    commands: list[Command]  # to publish: the switches, and whatever the broker is not known to hold
    switches: list[Switch]
    assignments: list[tuple[str, str | None]] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # those of the `cycle` message
    hands_off_s: dict[str, float] = field(default_factory=dict)  # what is left of such orders that end

    def messages(
        self, zone: Zone, t: float, instance: str | None = None
    ) -> Iterator[tuple[str, dict[str, Any], Command | None]]:
        """Topic, payload, and the command if it is one. Make before break: "off" comes last."""
        topics, stamp = Topics(zone.config.zone), {"seq": self.seq, "t": t}
        for command in self.commands:
            if command.on and not command.hands_off:
                yield topics.command(command.rsu), {"state": "on", **stamp}, command
        extra = stamp if zone.area is None else {**stamp, "zone": zone.config.zone}
        for vehicle, rsu in self.assignments:
            yield topics.assignment(vehicle), {"rsu": rsu, **extra}, None
        signed = stamp if instance is None else {**stamp, "instance": instance}
        for command in self.commands:
            if command.hands_off:
                end = {"until": t + self.hands_off_s[command.rsu]} if command.rsu in self.hands_off_s else {}
                yield topics.command(command.rsu), {"state": "on", "hands_off": True, **end, **stamp}, command
            elif not command.on:
                yield topics.command(command.rsu), {"state": "off", **signed}, command

    def cycle(self, t: float, solve_ms: float, cycle_ms: float) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "t": t,
            **self.figures,
            "solve_ms": round(solve_ms, 1),
            "cycle_ms": round(cycle_ms, 1),
        }
