"""The daemon's place on the broker: it connects, claims the zone, and yields it to a rival."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec

from rsud import __version__
from rsud.bus.codec import decode_object
from rsud.bus.connection import Connection, connect, keep_trying, new_name
from rsud.bus.wire import Received
from rsud.config import Config
from rsud.log import log
from rsud.topics import Topics


class Presence:
    """`connection` is set only while this daemon speaks for the zone."""

    def __init__(
        self,
        config: Config,
        dry_run: bool,
        filters: Callable[[], list[str]],
        on_messages: Callable[[list[Received]], object],
        on_doubt: Callable[[str], object],
    ) -> None:
        self.config, self.dry_run, self.topics = config, dry_run, Topics(config.zone)
        self.filters, self.on_messages, self.on_doubt = filters, on_messages, on_doubt
        self.instance, self.since = new_name(), round(time.time(), 3)
        self.connection: Connection | None = None
        self.connects = 0
        self._yield = asyncio.Event()
        self._rival_until = self._renewed = self._echoed = -math.inf

    async def keep(self) -> None:
        await keep_trying(self._serve, lambda cause: log.warning("broker_down", cause=cause))

    def renew(self, details: Callable[[], dict[str, Any]], force: bool = False) -> None:
        """Publish the status, which renews the lease, if that is due."""
        now, lease = time.monotonic(), self.config.control.lease
        if self.connection and not self.dry_run and (force or now - self._renewed >= lease / 5):
            self._renewed = now
            self.connection.publish(self.topics.status, self.status("online", details()), retain=True)
            if now - self._echoed > lease:
                log.error(
                    "status_unheard", cause="the broker does not pass on this daemon's status: check its ACL"
                )

    @property
    def lapsed(self) -> bool:
        """Whether the RSUs may have woken by themselves."""
        return not self.dry_run and time.monotonic() - self._renewed > self.config.control.lease

    def status(self, state: str, details: dict[str, Any]) -> bytes:
        own = {"instance": self.instance, "since": self.since, "version": __version__}
        return msgspec.json.encode({"state": state, "lease_s": self.config.control.lease, **own, **details})

    def hear_status(self, payload: bytes, retained: bool) -> None:
        status = decode_object(payload)
        online, mine = status.get("state") == "online", status.get("instance") == self.instance
        if online and mine:
            self._echoed = time.monotonic()
        elif self.connection and not self.dry_run and not retained:
            if online and (str(status.get("since")), str(status.get("instance"))) < (
                str(self.since),
                self.instance,
            ):
                self.connection = None  # two started at once: the elder stays
                self._yield.set()
            else:
                log.warning("status_overwritten", instance=str(status.get("instance"))[:100])
                self.on_doubt("status_overwritten")

    async def _serve(self) -> None:
        will = None
        if not self.dry_run:
            await self._wait_for_rivals()
            will = self.topics.status, self.status("offline", {})
        self._yield.clear()
        async with connect(self.config.mqtt, self.on_messages, self.instance, will) as connection:
            await connection.subscribe(self.filters())
            self.connection, self._echoed = connection, time.monotonic()
            self.connects += 1
            log.info("connected", broker=connection.address)
            ends = [asyncio.create_task(end) for end in (connection.until_lost(), self._yield.wait())]
            try:
                self.on_doubt("start" if self.connects == 1 else "reconnect")
                done, _ = await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
                for end in done:
                    end.result()
            finally:
                self.connection = None
                for end in ends:
                    end.cancel()

    async def _wait_for_rivals(self) -> None:
        """Listen, with no will, for as long as another daemon's lease on the zone runs."""

        def hear(messages: list[Received]) -> None:
            for status in (
                decode_object(payload) for topic, payload, _ in messages if topic == self.topics.status
            ):
                lease = status.get("lease_s")
                self._rival_until = -math.inf
                if status.get("state") == "online" and status.get("instance") != self.instance:
                    self._rival_until = time.monotonic() + min(
                        600, lease if isinstance(lease, int | float) else 10
                    )
                    log.error(
                        "zone_taken",
                        cause="another daemon runs this zone: standing by",
                        instance=str(status.get("instance"))[:100],
                    )

        async with connect(self.config.mqtt, hear) as connection:
            await connection.subscribe([self.topics.status])
            await asyncio.sleep(0.1)  # for the retained status
            while time.monotonic() < self._rival_until:
                with suppress(TimeoutError):
                    await asyncio.wait_for(connection.until_lost(), 0.2)
