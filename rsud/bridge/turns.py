"""Whose request goes next. A flood of them would time out in the bridge itself, and pass for faults."""

import asyncio
import math
import time
from collections.abc import Hashable
from enum import IntEnum


class Urgency(IntEnum):
    WAKE = 0
    CHANGE = 1  # an "off", or a look at an RSU that is changing
    ROUTINE = 2


ROUTINE_PER_S = 50
AT_ONCE = 8  # requests under way; more only while the bridge has nothing to do but wait for them
MOST = {Urgency.WAKE: 160, Urgency.CHANGE: 128, Urgency.ROUTINE: 96}  # so that dead RSUs leave room to wake
_IDLE_S, _IDLE_SHARE = 0.005, 0.3  # the bridge is idle if it computes for less than this share of that time


class Turns:
    """Each asker has one request at a time, and so has each `switch` that askers share."""

    def __init__(self) -> None:
        self._waiting: dict[Urgency, dict[object, tuple[asyncio.Future[None], Hashable]]] = {
            urgency: {} for urgency in Urgency
        }
        self._under_way: dict[object, Hashable] = {}
        self._routine_at, self._was_routine = -math.inf, False
        self._timer: asyncio.TimerHandle | None = None

    def ask(self, asker: object, urgency: Urgency, switch: Hashable = None) -> asyncio.Future[None]:
        """The future is done when it is the asker's turn. It then has to call `finish`."""
        turn = asyncio.get_running_loop().create_future()
        self._waiting[urgency][asker] = turn, switch
        self._admit()
        return turn

    def reorder(self, asker: object, urgency: Urgency) -> None:
        """If it is waiting, its request has now this urgency."""
        for other, queue in self._waiting.items():
            if other is not urgency and asker in queue:
                self._waiting[urgency][asker] = queue.pop(asker)
                self._look_again()

    def finish(self, asker: object) -> None:
        self._under_way.pop(asker, None)
        for queue in self._waiting.values():
            queue.pop(asker, None)
        self._admit()

    def _admit(self) -> None:
        while len(self._under_way) < AT_ONCE and self._admit_one():
            pass
        self._look_again()

    def _admit_one(self) -> bool:
        now, busy = time.monotonic(), set(self._under_way.values()) - {None}
        # After waking, the other two alternate, so that neither starves.
        others = [Urgency.CHANGE, Urgency.ROUTINE] if self._was_routine else [Urgency.ROUTINE, Urgency.CHANGE]
        for urgency in Urgency.WAKE, *others:
            is_routine, queue = urgency is Urgency.ROUTINE, self._waiting[urgency]
            if len(self._under_way) >= MOST[urgency] or (is_routine and now < self._routine_at):
                continue
            for asker, (turn, switch) in queue.items():
                if switch not in busy:
                    del queue[asker]
                    self._under_way[asker], self._was_routine = switch, is_routine
                    if is_routine:
                        self._routine_at = now + 1 / ROUTINE_PER_S
                    turn.set_result(None)
                    return True
        return False

    def _look_again(self) -> None:
        if not self._timer and any(self._waiting.values()):
            self._timer = asyncio.get_running_loop().call_later(_IDLE_S, self._on_timer, _computed_s())

    def _on_timer(self, computed_s: float) -> None:
        self._timer = None
        if len(self._under_way) >= AT_ONCE and _computed_s() - computed_s < _IDLE_SHARE * _IDLE_S:
            self._admit_one()
        self._admit()


_computed_s = time.thread_time
