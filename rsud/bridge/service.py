"""The bridge at work: the broker on one side, and a keeper for each RSU on the other."""

import asyncio
import signal
import time
from pathlib import Path

from rsud import __version__
from rsud.bridge.driver import Driver, State
from rsud.bridge.keeper import Keeper
from rsud.bridge.mandate import Mandate
from rsud.bridge.program import ProgramDriver
from rsud.bridge.settings import Device, Settings
from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import Connection, connect, keep_trying
from rsud.bus.wire import Received
from rsud.errors import InputError, RunError, require
from rsud.log import log
from rsud.notify import notify
from rsud.topics import Topics

_WATCH_S = 0.2  # how late a lapsed lease may be noticed


class Bridge:
    def __init__(self, settings: Settings, path: Path) -> None:
        self.settings, self.topics = settings, Topics(settings.zone)
        self.mandate = Mandate(settings.max_lease_s)
        self.keepers = [
            Keeper(rsu, device, _driver(rsu, device, path), self._report)
            for rsu, device in settings.rsu.items()
        ]
        self._rsu_of = {self.topics.command(rsu): rsu for rsu in settings.rsu}
        self._connection: Connection | None = None
        self._doubt: str | None = "no_broker"

    async def run(self) -> None:
        """Until a signal. It starts and ends with every RSU on, whatever else happens."""
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        log.info("starting", version=__version__, zone=self.settings.zone, rsus=len(self.keepers))
        keeping = asyncio.gather(*(keeper.keep() for keeper in self.keepers))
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
        _expect_all_on(self.settings, self.keepers)
        log.info("stopped")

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
            if self.mandate.doubt(time.monotonic()) != self._doubt:
                self.follow()
            notify("WATCHDOG=1")
            await asyncio.sleep(_WATCH_S)

    def hear(self, messages: list[Received]) -> None:
        for topic, payload, retained in messages:
            if topic == self.topics.status:
                self.mandate.hear_status(decode_object(payload), retained, time.monotonic())
            elif topic in self._rsu_of:
                self.mandate.hear_command(self._rsu_of[topic], decode_object(payload), retained)
        self.follow()

    def follow(self) -> None:
        now = time.monotonic()
        doubt = self.mandate.doubt(now)
        if doubt and doubt != self._doubt:
            log.info("all_on", reason=doubt)
        elif self._doubt and not doubt:
            log.info("following")
        self._doubt = doubt
        for keeper in self.keepers:
            keeper.want(on=not self.mandate.allows_off(keeper.rsu, now))

    def _report(self, rsu: str, state: State) -> None:
        """Never retained: what a dead bridge last knew is no news."""
        if self._connection:
            payload = ENCODERS[self.settings.mqtt.encoding]({"state": state})
            self._connection.publish_many([(self.topics.state(rsu), payload)])


async def wake_all(settings: Settings, path: Path) -> None:
    """Only switch every RSU on. It needs no broker, and a lost password keeps no other RSU dark."""
    keepers = []
    for rsu, device in settings.rsu.items():
        try:
            keepers.append(Keeper(rsu, device, _driver(rsu, device, path), lambda *_: None))
            keepers[-1].leave()
        except InputError as error:
            log.warning("rsu_fault", rsu=rsu, wanted="on", cause=str(error))
    await asyncio.gather(*(keeper.keep() for keeper in keepers))
    _expect_all_on(settings, keepers)


def _expect_all_on(settings: Settings, keepers: list[Keeper]) -> None:
    if dark := settings.rsu.keys() - {keeper.rsu for keeper in keepers if keeper.state == "on"}:
        raise RunError(f"could not switch on {', '.join(sorted(dark))}: the rsu_fault events say why")


def _driver(rsu: str, device: Device, path: Path) -> Driver:
    try:
        if device.driver == "program":
            return ProgramDriver(rsu, device, path.absolute().parent)
        require("pysnmp", "snmp")
        require("cryptography", "snmp")
        from rsud.bridge.snmp import SnmpDriver

        return SnmpDriver(device)
    except InputError as error:
        raise InputError(f"{path}: rsu.{rsu}: {error}") from error
