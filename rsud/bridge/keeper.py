"""Keeps one RSU in the state that is wanted. Each RSU has its own keeper, and they take turns."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import asynccontextmanager, suppress
from typing import Any

from rsud.bridge.driver import SHARED_FAILURE_S, Driver, DriverError, State
from rsud.bridge.settings import Device
from rsud.bridge.turns import Turns, Urgency
from rsud.log import log

_SETTLING_POLL_S = 0.25
_LAST_TRIES = 2

Report = Callable[[str, dict[str, Any]], object]


class Keeper:
    def __init__(
        self, rsu: str, device: Device, driver: Driver, turns: Turns, report: Report = lambda *_: None
    ) -> None:
        self.rsu, self.device, self.driver, self.turns, self.report = rsu, device, driver, turns, report
        self.itself: Driver | None = None  # asks the RSU whether it serves, where `driver` only powers it
        self.wanted: State | None = "on"  # None: hands off
        self.state: State | None = None
        self._told: State | None = None  # None: it has to be told again
        self._settle_by = -math.inf
        self._obeyed = self._leaving = self._is_retry = False
        self._nudge = asyncio.Event()
        self._queued_s = 0.0
        self._asked_at = 0.0  # this and the next are on `_clock`
        self._woken_at: float | None = None
        self._woke_in_s: float | None = None

    def want(self, wanted: State | None) -> None:
        wanted = "on" if wanted and self._leaving else wanted
        if wanted != self.wanted:
            if None in (wanted, self.wanted):
                log.info("hands_off" if wanted is None else "hands_on", rsu=self.rsu)
                self._told = self._woken_at = None
            self.wanted = wanted
            self._hurry()

    def leave(self) -> None:
        """Have `keep` switch the RSU on and return. An "off" under way ends first, or it could land last."""
        self._leaving = True
        self.want(self.wanted)
        self._hurry()

    async def keep(self) -> None:
        while not self._leaving:
            self._nudge.clear()
            await self._check()
            settled = self.wanted is None or self.state in (self.wanted, "fault")
            with suppress(TimeoutError):
                async with asyncio.timeout(self.device.poll_s if settled else _SETTLING_POLL_S):
                    await self._nudge.wait()
        faults = 0
        while self.wanted and await self._check() != "on":
            if (faults := faults + (self.state == "fault")) == _LAST_TRIES:
                break
            await asyncio.sleep(SHARED_FAILURE_S if self.state == "fault" else _SETTLING_POLL_S)

    async def _check(self) -> State:
        """One round. Its outcome is reported each time: the daemon may count on hearing it again."""
        try:
            state = await self._reconcile()
        except Exception as error:  # one RSU's surprise must not stop the others' keepers
            cause = str(error) if isinstance(error, DriverError) else repr(error)
            if self.wanted:
                log.warning("rsu_fault", rsu=self.rsu, wanted=self.wanted, cause=cause)
            state, self._told, self._woken_at = "fault", None, None
        self._is_retry = state == "fault" and not self._nudge.is_set()
        if state == "on" and self._woken_at is not None:
            self._woke_in_s, self._woken_at = round(self._asked_at - self._woken_at, 1), None
        if state not in (self.state, "fault"):
            log.info("rsu_state", rsu=self.rsu, state=state)
        self.state = state
        self._report()
        return state

    async def _reconcile(self) -> State:
        if self._has_to_tell:
            await self._tell()
        found = await self._read()
        if self._told is None:  # hands off
            return found
        if found == "fault":
            raise DriverError("the RSU reports a fault")
        if found == self._told:
            self._obeyed = True
            return found
        if self._obeyed:
            log.warning("rsu_drifted", rsu=self.rsu, found=found, wanted=self.wanted)
            self._told = None
            await self._tell()
        elif self.state == "fault" or self._asked_at > self._settle_by:
            raise DriverError(f"it was switched {self._told} but is still {found}: check it, and settle_s")
        return "waking" if self._told == "on" else found

    async def _tell(self) -> None:
        async with self._turn(self.device.switch):
            await self._tell_now()

    async def _tell_now(self) -> None:
        if self._has_to_tell:  # it may have changed in the queue
            self._woken_at = self._clock() if (self.state, self.wanted) == ("off", "on") else None
            self._told, self._obeyed = self.wanted, False
            await self.driver.switch(self._told == "on")
            self._settle_by = self._clock() + self.device.settle

    async def _read(self) -> State:
        async with self._turn(self.device.switch):
            await self._tell_now()  # an order that came in the queue does not queue again
            self._asked_at = self._clock()
            found = await self.driver.read()
        if found != "on" or not self.itself or self._leaving:
            return found
        async with self._turn(None):
            self._asked_at = self._clock()
            try:
                return "waking" if (found := await self.itself.read()) == "off" else found
            except DriverError as error:
                if self._obeyed or self.state == "fault" or self._asked_at > self._settle_by:
                    raise DriverError(f"it has power, but: {error}") from error
                return "waking"  # it is still booting

    @property
    def _has_to_tell(self) -> bool:
        return self.wanted not in (None, self._told)

    @property
    def _urgency(self) -> Urgency:
        if not self._leaving and (self.wanted is None or self._is_retry):
            return Urgency.ROUTINE
        if self._has_to_tell:
            return Urgency.WAKE if self.wanted == "on" else Urgency.CHANGE
        return Urgency.ROUTINE if self._obeyed and not self._leaving else Urgency.CHANGE

    def _hurry(self) -> None:
        self._is_retry = False
        self._nudge.set()
        self.turns.reorder(self, self._urgency)

    @asynccontextmanager
    async def _turn(self, switch: Hashable) -> AsyncIterator[None]:
        """The wait is not the RSU's doing: its clock stands, and the daemon still hears that it is well."""
        began, turn = time.monotonic(), self.turns.ask(self, self._urgency, switch)
        try:
            while not turn.done():
                await asyncio.wait([turn], timeout=self.device.poll_s)
                if not turn.done() and self.state and self.state == self.wanted == self._told:
                    self._report()
            self._queued_s += time.monotonic() - began
            yield
        finally:
            self.turns.finish(self)

    def _clock(self) -> float:
        return time.monotonic() - self._queued_s

    def _report(self) -> None:
        message: dict[str, Any] = {"state": self.state}
        if self._woke_in_s is not None:
            message["woke_in_s"] = self._woke_in_s
        if self.wanted is None:
            message["hands_off"] = True
        self.report(self.rsu, message)
