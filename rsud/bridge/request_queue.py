"""Decides which RSU's request goes next.

With many RSUs, requests that were all sent at once would time out while the bridge is still working through
the answers, and healthy RSUs would pass for faulty. So only `AT_ONCE` are under way. Slow or dead RSUs could
fill those places, so further requests are let in one by one while the bridge is idle, up to `MOST_UNDER_WAY`.
"""

import asyncio
import math
import time
from enum import IntEnum


class Urgency(IntEnum):
    WAKE = 0
    CHANGE = 1  # an "off", or a read of an RSU that is changing
    ROUTINE = 2  # a read of a settled RSU, or another try at a faulty one


ROUTINE_PER_S = 50
AT_ONCE = 8
# Lower for the less urgent, so that dead RSUs leave room to wake the others.
MOST_UNDER_WAY = {Urgency.WAKE: 160, Urgency.CHANGE: 128, Urgency.ROUTINE: 96}
_TICK_S = 0.005
_IDLE_SHARE = 0.3  # the bridge is idle if it computed for less than this share of the last tick

_cpu_time = time.thread_time


class RequestQueue:
    """Each sender has one request at a time. So has each PoE switch, whichever of its ports is meant."""

    def __init__(self) -> None:
        # By sender, in order of arrival: its turn, and the PoE switch that the request is for.
        self._waiting: dict[Urgency, dict[object, tuple[asyncio.Future[None], str | None]]] = {
            urgency: {} for urgency in Urgency
        }
        self._under_way: dict[object, str | None] = {}  # by sender, the PoE switch
        self._next_routine_at, self._last_was_routine = -math.inf, False
        self._timer: asyncio.TimerHandle | None = None

    def join(self, sender: object, urgency: Urgency, poe_switch: str | None) -> asyncio.Future[None]:
        """The future is done when it is the sender's turn. After its request it has to call `leave`."""
        turn = asyncio.get_running_loop().create_future()
        self._waiting[urgency][sender] = turn, poe_switch
        self._admit()
        return turn

    def reorder(self, sender: object, urgency: Urgency) -> None:
        """Give the sender's request this urgency, if it is still waiting."""
        for other, waiting in self._waiting.items():
            if other is not urgency and sender in waiting:
                self._waiting[urgency][sender] = waiting.pop(sender)
                self._schedule_tick()

    def leave(self, sender: object) -> None:
        self._under_way.pop(sender, None)
        for waiting in self._waiting.values():
            waiting.pop(sender, None)
        self._admit()

    def _admit(self) -> None:
        while len(self._under_way) < AT_ONCE and self._admit_one():
            pass
        self._schedule_tick()

    def _admit_one(self) -> bool:
        """Give the most urgent request that may go its turn. False if there is none."""
        now, busy_switches = time.monotonic(), set(self._under_way.values()) - {None}
        # After waking, the other two alternate, so that neither starves.
        others = [Urgency.ROUTINE, Urgency.CHANGE]
        if self._last_was_routine:
            others.reverse()
        for urgency in Urgency.WAKE, *others:
            is_routine, waiting = urgency is Urgency.ROUTINE, self._waiting[urgency]
            is_too_soon = is_routine and now < self._next_routine_at
            if is_too_soon or len(self._under_way) >= MOST_UNDER_WAY[urgency]:
                continue
            for sender, (turn, poe_switch) in waiting.items():
                if poe_switch not in busy_switches:
                    del waiting[sender]
                    self._under_way[sender], self._last_was_routine = poe_switch, is_routine
                    if is_routine:
                        self._next_routine_at = now + 1 / ROUTINE_PER_S
                    turn.set_result(None)
                    return True
        return False

    def _schedule_tick(self) -> None:
        if not self._timer and any(self._waiting.values()):
            self._timer = asyncio.get_running_loop().call_later(_TICK_S, self._tick, _cpu_time())

    def _tick(self, cpu_time_before: float) -> None:
        self._timer = None
        is_idle = _cpu_time() - cpu_time_before < _IDLE_SHARE * _TICK_S
        if len(self._under_way) >= AT_ONCE and is_idle:
            self._admit_one()
        self._admit()
