"""The commands to publish: the difference between the desired state and what the broker is known to hold.

Nothing is queued. However a command was lost, the difference remains, and it is sent again.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Flags, Ints, carry_over

_RESEND_S = 2.0  # without an acknowledgement
_UNKNOWN, _HANDS_OFF = -1, 2
_serials = itertools.count(1)


class Command(NamedTuple):
    rsu: str
    on: bool
    serial: int  # tells its acknowledgement from that of an earlier command
    hands_off: bool = False  # `on` is then for a consumer that does not know this order


class Outbox:
    """A row for each site, and then one for each RSU that has left the list and is still owed its "on"."""

    def __init__(self, ids: list[str]) -> None:
        self.ids, self.index = ids, {rsu: row for row, rsu in enumerate(ids)}
        self._sent = np.full(len(ids), _UNKNOWN)  # the latest command: 0 for off, 1 for on, or _HANDS_OFF
        self._serial = np.zeros(len(ids), np.int64)
        self._resend_at = np.full(len(ids), math.inf)  # never, once the broker holds it

    def due(self, is_on: Flags, hands_off: Flags, now: float) -> list[Command]:
        """They count as sent from now."""
        desired = np.ones(len(self.ids), np.int64)
        desired[: len(is_on)] = np.where(hands_off, _HANDS_OFF, is_on)
        differs = self._sent != desired
        rows = (differs | (self._resend_at <= now)).nonzero()[0]
        if not len(rows):
            return []
        self._serial[differs] = next(_serials)
        self._sent, self._resend_at[rows] = desired, now + _RESEND_S
        columns = rows.tolist(), desired[rows].tolist(), self._serial[rows].tolist()
        return [
            Command(self.ids[row], bool(what), serial, what == _HANDS_OFF)
            for row, what, serial in zip(*columns, strict=True)
        ]

    def acknowledge(self, command: Command) -> bool:
        """Whether this is still the RSU's latest command."""
        row = self.index.get(command.rsu)
        if row is None or self._serial[row] != command.serial:
            return False
        self._resend_at[row] = math.inf
        return True

    def forget(self, rows: Ints) -> None:
        """What the broker holds for these is no longer known."""
        self._sent[rows], self._serial[rows] = _UNKNOWN, 0

    def forget_all(self) -> None:
        self.forget(np.arange(len(self.ids)))

    def moved_to(self, ids: list[str], sites: int) -> "Outbox":
        """For a new list of sites. The first `sites` rows were the old list."""
        is_settled = (self._sent == 1) & np.isinf(self._resend_at)
        listed = set(ids)
        owed = [
            rsu
            for row, rsu in enumerate(self.ids)
            if rsu not in listed and (row < sites or not is_settled[row])
        ]
        new = Outbox(ids + owed)
        old_row = np.array([self.index.get(rsu, -1) for rsu in new.ids])
        new._sent = carry_over(self._sent, old_row, _UNKNOWN)
        new._serial = carry_over(self._serial, old_row, 0)
        new._resend_at = carry_over(self._resend_at, old_row, math.inf)
        new.forget(np.flatnonzero(old_row[: len(ids)] >= sites))  # one that comes back starts afresh
        return new
