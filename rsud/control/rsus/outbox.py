"""The commands to publish: each RSU's latest, until the broker is known to hold it.

Nothing is queued. However a command was lost, it is still not acknowledged, and it is sent again.
"""

import math
from collections.abc import Container

from rsud.control.messages import Command

_RESEND_S = 2.0  # without an acknowledgement


class Outbox:
    """It goes by id, so an RSU that has left the list of sites still gets its last "on"."""

    def __init__(self) -> None:
        self._latest: dict[str, Command] = {}
        self._send_at: dict[str, float] = {}  # of those that the broker is not known to hold
        self._serial = 0

    def put(self, rsu: str, on: bool, hands_off: bool = False) -> None:
        self._serial += 1
        self._latest[rsu] = Command(rsu, on, self._serial, hands_off)
        self._send_at[rsu] = -math.inf

    def repeat(self, rsu: str) -> None:
        """What the broker holds for this RSU is no longer known."""
        self.put(rsu, self._latest[rsu].on, self._latest[rsu].hands_off)

    def repeat_all(self) -> None:
        for rsu in self._latest:
            self.repeat(rsu)

    def due(self, now: float) -> list[Command]:
        """They count as sent from now."""
        if not self._send_at:
            return []
        due = [rsu for rsu, send_at in self._send_at.items() if send_at <= now]
        self._send_at.update(dict.fromkeys(due, now + _RESEND_S))
        return [self._latest[rsu] for rsu in due]

    def acknowledge(self, command: Command) -> bool:
        """Whether this is still the RSU's latest command."""
        is_latest = self._latest.get(command.rsu) == command
        if is_latest:
            self._send_at.pop(command.rsu, None)
        return is_latest

    def keep_only(self, rsus: Container[str]) -> None:
        """Forget all others, unless they are still owed a command."""
        self._latest = {
            rsu: each for rsu, each in self._latest.items() if rsu in rsus or rsu in self._send_at
        }
