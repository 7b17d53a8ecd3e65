"""What one tick decides, and the messages that say it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rsud.control.switchboard import Command
from rsud.network.zone import Zone
from rsud.topics import Topics


@dataclass
class Decision:
    seq: int
    commands: list[Command] = field(default_factory=list)
    assignments: list[tuple[str, str | None]] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # those of the `cycle` message

    def messages(self, zone: Zone, t: float) -> Iterator[tuple[str, dict[str, Any], bool]]:
        """Topic, payload and whether it is a command. Make before break: "off" comes last."""
        topics, stamp = Topics(zone.config.zone), {"seq": self.seq, "t": t}
        for command in self.commands:
            if command.on:
                yield topics.command(command.rsu), {"state": "on", **stamp}, True
        extra = stamp if zone.area is None else {**stamp, "zone": zone.config.zone}
        for vehicle, rsu in self.assignments:
            yield topics.assignment(vehicle), {"rsu": rsu, **extra}, False
        for command in self.commands:
            if not command.on:
                yield topics.command(command.rsu), {"state": "off", **stamp}, True

    def cycle(self, t: float, solve_ms: float, cycle_ms: float) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "t": t,
            **self.figures,
            "solve_ms": round(solve_ms, 1),
            "cycle_ms": round(cycle_ms, 1),
        }
