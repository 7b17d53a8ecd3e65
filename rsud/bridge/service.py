"""The bridge at work: the broker on one side, and a keeper for each RSU on the other."""

import asyncio
import signal
import time
from pathlib import Path
from typing import Any

from rsud import __version__
from rsud.bridge.drivers import driver_of, reader_of
from rsud.bridge.keeper import Keeper
from rsud.bridge.mandate import Mandate
from rsud.bridge.memory import Memory
from rsud.bridge.settings import Device, Settings, in_clear_text
from rsud.bridge.turns import Turns
from rsud.bridge.wake import expect_on, wake
from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import Connection, connect, keep_trying
from rsud.bus.wire import Received
from rsud.log import log
from rsud.notify import notify
from rsud.topics import Topics

_WATCH_S = 0.2  # how late a lapsed lease may be noticed


class Bridge:
    def __init__(self, settings: Settings, path: Path, memory: Memory | None = None) -> None:
        self.settings, self.topics = settings, Topics(settings.zone)
        self.path, self.memory = path, memory or Memory()
        self.mandate, self.turns = Mandate(settings.max_lease_s), Turns()
        self.keepers = [
            Keeper(rsu, device, driver_of(rsu, device, path), self.turns, self._report)
            for rsu, device in settings.rsu.items()
        ]
        for keeper in self.keepers:
            keeper.itself = reader_of(keeper.rsu, keeper.device.ask, path) if keeper.device.ask else None
        self._alone: set[str] = set()
        self._rsu_of = {self.topics.command(rsu): rsu for rsu in settings.rsu}
        self._connection: Connection | None = None
        self._doubt: str | None = "no_broker"

    async def run(self) -> None:
        """Until a signal. It starts and ends with every RSU on, but for those under a hands-off order."""
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        log.info("starting", version=__version__, zone=self.settings.zone, rsus=len(self.keepers))
        if warning := in_clear_text(self.settings):
            log.warning("snmp_unencrypted", cause=warning)
        dropped = wake(self._dropped(), self.path, self.turns)
        self.memory.remember(self.settings.rsu)
        self.follow()
        keeping = asyncio.gather(dropped, *(keeper.keep() for keeper in self.keepers))
        listening = keep_trying(self._listen, lambda cause: log.warning("broker_down", cause=cause))
        tasks = [asyncio.create_task(job) for job in (stop.wait(), listening, self._watch())]
        notify("READY=1")
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        notify("STOPPING=1")
        log.info("all_on", reason="stop")
        for keeper in self.keepers:
            keeper.leave()
        await keeping
        if self._connection:
            await self._connection.goodbye()
        for task in tasks:
            task.cancel()
        for task in done:
            task.result()
        expect_on({keeper.rsu for keeper in self.keepers if keeper.wanted}, self.keepers)
        log.info("stopped")

    def _dropped(self) -> list[tuple[str, Device]]:
        """What the last run switched and this one does not. A PoE port would stay off for good."""
        places = {device.place(rsu) for rsu, device in self.settings.rsu.items()}
        former, alone = self.memory.devices.items(), self.memory.left_alone(has_daemon=False)
        return [(rsu, each) for rsu, each in former if rsu not in alone and each.place(rsu) not in places]

    @property
    def filters(self) -> list[str]:
        return [self.topics.status, *self._rsu_of]

    def connected(self, connection: Connection) -> None:
        """Before it subscribes."""
        self._connection = connection
        self.mandate.revoke("no_status")

    def disconnected(self) -> None:
        self._connection = None
        self.mandate.revoke("no_broker")

    async def _listen(self) -> None:
        async with connect(self.settings.mqtt, self.hear) as connection:
            try:
                self.connected(connection)
                await connection.subscribe(self.filters)
                log.info("connected", broker=connection.address)
                await connection.until_lost()
            finally:
                self.disconnected()

    async def _watch(self) -> None:
        while True:
            doubt = self.mandate.doubt(time.monotonic())
            if doubt != self._doubt or self.memory.left_alone(not doubt) != self._alone:
                self.follow()
            notify("WATCHDOG=1")
            await asyncio.sleep(_WATCH_S)

    def hear(self, messages: list[Received]) -> None:
        for topic, payload, retained in messages:
            if topic == self.topics.status:
                self.mandate.hear_status(decode_object(payload), retained, time.monotonic())
            elif topic in self._rsu_of:
                rsu, command = self._rsu_of[topic], decode_object(payload)
                self.mandate.hear_command(rsu, command, retained)
                self.memory.hear_command(rsu, command)
        self.follow()

    def follow(self) -> None:
        now = time.monotonic()
        doubt = self.mandate.doubt(now)
        if doubt and doubt != self._doubt:
            log.info("all_on", reason=doubt)
        elif self._doubt and not doubt:
            log.info("following")
        self._doubt, self._alone = doubt, self.memory.left_alone(has_daemon=not doubt)
        for keeper in self.keepers:
            if keeper.rsu in self._alone:
                keeper.want(None)
            else:
                keeper.want("off" if self.mandate.allows_off(keeper.rsu, now) else "on")
        self.memory.save()

    def _report(self, rsu: str, message: dict[str, Any]) -> None:
        """Never retained: what a dead bridge last knew is no news."""
        if self._connection:
            payload = ENCODERS[self.settings.mqtt.encoding](message)
            self._connection.publish_many([(self.topics.state(rsu), payload)])
