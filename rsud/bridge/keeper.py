"""Keeps one RSU in the state that is wanted. Each RSU has its own keeper, so none waits for another."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

from rsud.bridge.driver import Driver, DriverError, State
from rsud.bridge.settings import Device
from rsud.log import log

_SETTLING_POLL_S = 0.25
_LAST_TRIES = 2


class Keeper:
    def __init__(
        self, rsu: str, device: Device, driver: Driver, report: Callable[[str, State], object]
    ) -> None:
        self.rsu, self.device, self.driver, self.report = rsu, device, driver, report
        self.wanted: State = "on"
        self.state: State | None = None
        self._told: State | None = None  # None: it has to be told again
        self._settle_by = -math.inf
        self._obeyed = self._leaving = False
        self._nudge = asyncio.Event()

    def want(self, on: bool) -> None:
        wanted: State = "on" if on or self._leaving else "off"
        if wanted != self.wanted:
            self.wanted = wanted
            self._nudge.set()

    def leave(self) -> None:
        """Have `keep` switch the RSU on and return. An "off" under way ends first, or it could land last."""
        self._leaving, self.wanted = True, "on"
        self._nudge.set()

    async def keep(self) -> None:
        while not self._leaving:
            self._nudge.clear()
            await self._check()
            settled = self.state in (self.wanted, "fault")
            with suppress(TimeoutError):
                async with asyncio.timeout(self.device.poll_s if settled else _SETTLING_POLL_S):
                    await self._nudge.wait()
        faults = 0
        while await self._check() != "on" and (faults := faults + (self.state == "fault")) < _LAST_TRIES:
            await asyncio.sleep(_SETTLING_POLL_S)

    async def _check(self) -> State:
        """One round. Its outcome is reported each time: the daemon may count on hearing it again."""
        try:
            state = await self._reconcile()
        except Exception as error:  # one RSU's surprise must not stop the others' keepers
            cause = str(error) if isinstance(error, DriverError) else repr(error)
            log.warning("rsu_fault", rsu=self.rsu, wanted=self.wanted, cause=cause)
            state, self._told = "fault", None
        if state not in (self.state, "fault"):
            log.info("rsu_state", rsu=self.rsu, state=state)
        self.state = state
        self.report(self.rsu, state)
        return state

    async def _reconcile(self) -> State:
        if self._told != self.wanted:
            await self._tell()
        found = await self.driver.read()
        if found == "fault":
            raise DriverError("the RSU reports a fault")
        if found == self._told:
            self._obeyed = True
            return found
        if self._obeyed:
            log.warning("rsu_drifted", rsu=self.rsu, found=found, wanted=self.wanted)
            await self._tell()
        elif self.state == "fault" or time.monotonic() > self._settle_by:
            raise DriverError(f"it was switched {self._told} but is still {found}: check it, and settle_s")
        return "waking" if self._told == "on" else found

    async def _tell(self) -> None:
        self._told, self._obeyed = self.wanted, False
        await self.driver.switch(self._told == "on")
        self._settle_by = time.monotonic() + self.device.settle_s
