"""The loop that keeps one RSU in the state that is wanted.

Each round switches the RSU if that is due, reads its state back, and reports it. An RSU that is changing is
read four times a second, and any other every `poll_s`. Each request waits its turn in the `RequestQueue`.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from rsud.bridge.drivers.interface import SHARED_FAILURE_S, Driver, DriverError, State
from rsud.bridge.request_queue import RequestQueue, Urgency
from rsud.bridge.settings import Device
from rsud.system.log import log

_SETTLING_POLL_S = 0.25
_FAULTS_AT_STOP = 2  # after this many, a stop gives up on waking the RSU

Report = Callable[[str, dict[str, Any]], object]


class DriverLoop:
    def __init__(
        self, rsu: str, device: Device, driver: Driver, queue: RequestQueue, report: Report = lambda *_: None
    ) -> None:
        self.rsu, self.device, self.driver, self.queue, self.report = rsu, device, driver, queue, report
        self.reader: Driver | None = None  # asks the RSU whether it serves, where `driver` only powers it
        self.wanted: State | None = "on"  # None under a hands-off order: the RSU is then only read
        self.state: State | None = None  # as last found; None until the first round ends

        self._commanded: State | None = None  # what it was last switched to; None if that has to be repeated
        self._has_obeyed = False  # it has been found in that state since
        self._is_retrying = False  # the last round failed, and no new order has come
        self._is_stopping = False
        self._round_due = asyncio.Event()  # cuts the pause between two rounds short

        self._queued_s = 0.0  # all the time spent in the queue. The next three are times on `_clock`
        self._settle_by = -math.inf
        self._read_at = 0.0
        self._wake_began_at: float | None = None
        self._woke_in_s: float | None = None

    def want(self, wanted: State | None) -> None:
        if wanted and self._is_stopping:
            wanted = "on"
        if wanted != self.wanted:
            if None in (wanted, self.wanted):
                log.info("hands_off" if wanted is None else "hands_on", rsu=self.rsu)
                self._commanded = self._wake_began_at = None
            self.wanted = wanted
            self._hurry()

    def stop(self) -> None:
        """Have `run` switch the RSU on and return. An "off" under way ends first, or it could land last."""
        self._is_stopping = True
        self.want(self.wanted)
        self._hurry()

    async def run(self) -> None:
        while not self._is_stopping:
            self._round_due.clear()
            await self._round()
            is_settled = self.wanted is None or self.state in (self.wanted, "fault")
            with suppress(TimeoutError):
                async with asyncio.timeout(self.device.poll_s if is_settled else _SETTLING_POLL_S):
                    await self._round_due.wait()
        await self._leave_on()

    async def _leave_on(self) -> None:
        faults = 0
        while self.wanted and await self._round() != "on":
            faults += self.state == "fault"
            if faults == _FAULTS_AT_STOP:
                break
            await asyncio.sleep(SHARED_FAILURE_S if self.state == "fault" else _SETTLING_POLL_S)

    async def _round(self) -> State:
        """The state is reported even if it is unchanged: the daemon may take silence for a fault."""
        try:
            state = await self._reconcile()
        except Exception as error:  # one RSU's surprise must not stop the others' loops
            cause = str(error) if isinstance(error, DriverError) else repr(error)
            if self.wanted:
                log.warning("rsu_fault", rsu=self.rsu, wanted=self.wanted, cause=cause)
            state, self._commanded, self._wake_began_at = "fault", None, None
        self._is_retrying = state == "fault" and not self._round_due.is_set()
        if state == "on" and self._wake_began_at is not None:
            self._woke_in_s, self._wake_began_at = round(self._read_at - self._wake_began_at, 1), None
        if state not in (self.state, "fault"):
            log.info("rsu_state", rsu=self.rsu, state=state)
        self.state = state
        self._report()
        return state

    async def _reconcile(self) -> State:
        """Switch the RSU if that is due, and judge what is read back. A fault is raised."""
        if self._is_switch_due:
            await self._switch_in_turn()
        found = await self._read()
        if self._commanded is None:  # hands off
            return found
        if found == "fault":
            raise DriverError("the RSU reports a fault")
        if found == self._commanded:
            self._has_obeyed = True
            return found
        if self._has_obeyed:
            log.warning("rsu_drifted", rsu=self.rsu, found=found, wanted=self.wanted)
            self._commanded = None
            await self._switch_in_turn()
        elif self._is_overdue:
            raise DriverError(
                f"it was switched {self._commanded} but is still {found}: check it, and settle_s"
            )
        return "waking" if self._commanded == "on" else found

    async def _switch_in_turn(self) -> None:
        async with self._turn(self.device.poe_switch):
            await self._switch_if_due()

    async def _switch_if_due(self) -> None:
        if self._is_switch_due:  # what is wanted may have changed during the wait for a turn
            self._wake_began_at = self._clock() if (self.state, self.wanted) == ("off", "on") else None
            self._commanded, self._has_obeyed = self.wanted, False
            await self.driver.switch(self._commanded == "on")
            self._settle_by = self._clock() + self.device.settle

    async def _read(self) -> State:
        async with self._turn(self.device.poe_switch):
            await self._switch_if_due()  # an order that came during the wait does not queue again
            self._read_at = self._clock()
            found = await self.driver.read()
        if found == "on" and self.reader and not self._is_stopping:
            return await self._read_behind_port(self.reader)
        return found

    async def _read_behind_port(self, reader: Driver) -> State:
        """The RSU's PoE port delivers power. Ask the RSU itself whether it serves yet."""
        async with self._turn(poe_switch=None):
            self._read_at = self._clock()
            try:
                found = await reader.read()
            except DriverError as error:
                if self._has_obeyed or self._is_overdue:
                    raise DriverError(f"it has power, but: {error}") from error
                return "waking"  # it is still booting
            return "waking" if found == "off" else found

    @property
    def _is_switch_due(self) -> bool:
        return self.wanted not in (None, self._commanded)

    @property
    def _is_overdue(self) -> bool:
        """It has had `settle_s` to obey. An RSU that is faulty already gets no such time."""
        return self.state == "fault" or self._read_at > self._settle_by

    @property
    def _urgency(self) -> Urgency:
        if not self._is_stopping and (self.wanted is None or self._is_retrying):
            return Urgency.ROUTINE
        if self._is_switch_due:
            return Urgency.WAKE if self.wanted == "on" else Urgency.CHANGE
        return Urgency.ROUTINE if self._has_obeyed and not self._is_stopping else Urgency.CHANGE

    def _hurry(self) -> None:
        """Act on a new order at once, whether the loop is pausing or waiting in the queue."""
        self._is_retrying = False
        self._round_due.set()
        self.queue.reorder(self, self._urgency)

    @asynccontextmanager
    async def _turn(self, poe_switch: str | None) -> AsyncIterator[None]:
        """Wait in the queue. That is not the RSU's doing, so the daemon still hears that it is well."""
        began, turn = time.monotonic(), self.queue.join(self, self._urgency, poe_switch)
        try:
            while not turn.done():
                await asyncio.wait([turn], timeout=self.device.poll_s)
                if not turn.done() and self.state and self.state == self.wanted == self._commanded:
                    self._report()
            self._queued_s += time.monotonic() - began
            yield
        finally:
            self.queue.leave(self)

    def _clock(self) -> float:
        """Seconds, without those spent in the queue. `settle_s` and `woke_in_s` go by it."""
        return time.monotonic() - self._queued_s

    def _report(self) -> None:
        message: dict[str, Any] = {"state": self.state}
        if self._woke_in_s is not None:
            message["woke_in_s"] = self._woke_in_s
        if self.wanted is None:
            message["hands_off"] = True
        self.report(self.rsu, message)
