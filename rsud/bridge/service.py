"""The bridge at work: the broker on one side, and a driver loop for each RSU on the other."""

import asyncio
import signal
import time
from pathlib import Path
from typing import Any

from rsud import __version__
from rsud.bridge.driver_loop import DriverLoop
from rsud.bridge.drivers.factory import driver_of, reader_of
from rsud.bridge.lease import Lease
from rsud.bridge.request_queue import RequestQueue
from rsud.bridge.settings import Device, Settings, clear_text_warning
from rsud.bridge.state_file import StateFile
from rsud.bridge.status_line import status_line
from rsud.bridge.wake import expect_on, wake
from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import Connection, connect, keep_trying
from rsud.bus.topics import Topics
from rsud.bus.wire import Received
from rsud.system.log import log
from rsud.system.notify import notify, show_status

_WATCH_S = 0.2  # how late a lapsed lease may be noticed


class Bridge:
    def __init__(self, settings: Settings, config: Path, saved: StateFile | None = None) -> None:
        self.settings, self.topics = settings, Topics(settings.zone)
        self.config, self.saved = config, saved or StateFile()
        self.lease, self.queue = Lease(settings.max_lease_s), RequestQueue()
        self.loops = [
            DriverLoop(rsu, device, driver_of(rsu, device, config), self.queue, self._report)
            for rsu, device in settings.rsu.items()
        ]
        for loop in self.loops:
            loop.reader = reader_of(loop.rsu, loop.device.ask, config) if loop.device.ask else None
        self._rsu_of_topic = {self.topics.command(rsu): rsu for rsu in settings.rsu}
        self._connection: Connection | None = None
        self._broker_failure: str | None = None
        self._is_stopping = False
        # What `_follow` last acted on.
        self._all_on_reason: str | None = "no_broker"
        self._hands_off: set[str] = set()

    async def run(self) -> None:
        """Until a signal. It starts and ends with every RSU on, but for those under a hands-off order."""
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        log.info("starting", version=__version__, zone=self.settings.zone, rsus=len(self.loops))
        if warning := clear_text_warning(self.settings):
            log.warning("snmp_unencrypted", cause=warning)
        waking_dropped = wake(self._dropped(), self.config, self.queue)
        self.saved.remember(self.settings.rsu)
        self._follow()
        driving = asyncio.gather(waking_dropped, *(loop.run() for loop in self.loops))
        listening = keep_trying(self._listen, self._note_broker_down)
        tasks = [asyncio.create_task(job) for job in (stop.wait(), listening, self._watch())]
        notify("READY=1")
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        notify("STOPPING=1")
        log.info("all_on", reason="stop")
        self._is_stopping = True
        for loop in self.loops:
            loop.stop()
        await driving
        self._show_status()
        if self._connection:
            await self._connection.goodbye()
        for task in tasks:
            task.cancel()
        for task in done:
            task.result()  # raises, if it was an error that ended the run
        expect_on({loop.rsu for loop in self.loops if loop.wanted}, self.loops)
        log.info("stopped")

    def _dropped(self) -> list[tuple[str, Device]]:
        """What the last run switched and this one does not. Unless woken now, it may stay off for good."""
        targets = {device.target(rsu) for rsu, device in self.settings.rsu.items()}
        hands_off = self.saved.hands_off(has_daemon=False)
        return [
            (rsu, device)
            for rsu, device in self.saved.devices.items()
            if rsu not in hands_off and device.target(rsu) not in targets
        ]

    async def _listen(self) -> None:
        async with connect(self.settings.mqtt, self._hear) as connection:
            try:
                self._connection = connection
                self.lease.revoke("no_status")
                await connection.subscribe([self.topics.status, *self._rsu_of_topic])
                self._broker_failure = None
                log.info("connected", broker=connection.address)
                await connection.until_lost()
            finally:
                self._connection = None
                self.lease.revoke("no_broker")

    def _note_broker_down(self, cause: str) -> None:
        log.warning("broker_down", cause=cause)
        self._broker_failure = cause

    def _show_status(self) -> None:
        reason = "stop" if self._is_stopping else self._all_on_reason
        show_status(status_line(reason, self.loops, self._broker_failure))

    async def _watch(self) -> None:
        """Notice what changes with time alone: a lease that lapses, or a hands-off order that ends.

        It also keeps systemd informed.
        """
        while True:
            reason = self.lease.all_on_reason(time.monotonic())
            hands_off = self.saved.hands_off(has_daemon=not reason)
            if (reason, hands_off) != (self._all_on_reason, self._hands_off):
                self._follow()
            self._show_status()
            notify("WATCHDOG=1")
            await asyncio.sleep(_WATCH_S)

    def _hear(self, messages: list[Received]) -> None:
        for topic, payload, retained in messages:
            if topic == self.topics.status:
                self.lease.hear_status(decode_object(payload), retained, time.monotonic())
            elif topic in self._rsu_of_topic:
                rsu, command = self._rsu_of_topic[topic], decode_object(payload)
                self.lease.hear_command(rsu, command, retained)
                self.saved.hear_command(rsu, command)
        self._follow()

    def _follow(self) -> None:
        """Tell each loop what is wanted of its RSU now."""
        now = time.monotonic()
        reason = self.lease.all_on_reason(now)
        if reason and reason != self._all_on_reason:
            log.info("all_on", reason=reason)
        elif self._all_on_reason and not reason:
            log.info("following")
        self._all_on_reason, self._hands_off = reason, self.saved.hands_off(has_daemon=not reason)
        for loop in self.loops:
            if loop.rsu in self._hands_off:
                loop.want(None)
            else:
                loop.want("off" if self.lease.allows_off(loop.rsu, now) else "on")
        self.saved.save()

    def _report(self, rsu: str, message: dict[str, Any]) -> None:
        """It is not retained, or the daemon could take a dead bridge's last report for a fresh one."""
        if self._connection:
            payload = ENCODERS[self.settings.mqtt.encoding](message)
            self._connection.publish_many([(self.topics.state(rsu), payload)])
