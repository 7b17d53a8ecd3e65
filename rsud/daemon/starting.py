"""Loading the kernels. A first start has to compile them, which takes minutes on a slow board."""

import asyncio
import os
import signal
import sys
from contextlib import suppress

from rsud.bus.codec import ENCODERS, decode_object
from rsud.bus.connection import connect, keep_trying
from rsud.bus.topics import Topics
from rsud.bus.wire import Received
from rsud.control.warmup import warm_up
from rsud.network.zone import Zone
from rsud.numeric.jit import announcing
from rsud.system.clock import Clock
from rsud.system.log import log
from rsud.system.notify import notify, show_status

_MOST_PER_KERNEL_S = 600


def load_kernels(zone: Zone, clock: Clock, dry_run: bool) -> None:
    """Call it before any thread starts."""
    helpers: list[int] = []

    def begin() -> None:
        log.info("compiling", note="once per installation; a minute or two")
        show_status("compiling; every RSU is on meanwhile")
        if not dry_run:
            helpers.append(_wake_in_a_child(zone, clock))

    try:
        with announcing(begin, lambda: notify(f"EXTEND_TIMEOUT_USEC={_MOST_PER_KERNEL_S * 10**6}")):
            _warm_up_without_blas()
    finally:
        for pid in helpers:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _warm_up_without_blas() -> None:
    """Where scipy is installed, numba imports its linear algebra, which no kernel uses. That is 15 MB."""
    is_hidden = sys.modules.setdefault("scipy.linalg", None) is None  # type: ignore[arg-type]  # fails imports
    try:
        warm_up()
    finally:
        if is_hidden:
            del sys.modules["scipy.linalg"]


def _wake_in_a_child(zone: Zone, clock: Clock) -> int:
    """A process of its own, so that this one stays free of threads and can fork its workers."""
    parent = os.getpid()
    if pid := os.fork():
        return pid
    try:
        asyncio.run(_wake_while_alive(zone, clock, parent))
    finally:
        os._exit(0)


async def _wake_while_alive(zone: Zone, clock: Clock, parent: int) -> None:
    done = asyncio.Event()

    async def attempt() -> None:
        await _wake_all(zone, clock)
        done.set()
        await asyncio.Event().wait()

    trying = asyncio.create_task(keep_trying(attempt, lambda cause: log.warning("broker_down", cause=cause)))
    while os.getppid() == parent and not done.is_set() and not trying.done():
        await asyncio.sleep(0.2)


async def _wake_all(zone: Zone, clock: Clock) -> None:
    """Replace the "off" that an earlier run may have left, unless another daemon is at work."""
    config, topics = zone.config, Topics(zone.config.zone)
    was_online, is_online = asyncio.Event(), asyncio.Event()

    def hear(messages: list[Received]) -> None:
        for _, payload, retained in messages:
            if decode_object(payload).get("state") == "online":
                (was_online if retained else is_online).set()

    async with connect(config.mqtt, hear) as connection:
        await connection.subscribe([topics.status])
        await asyncio.sleep(0.2)  # for the retained status
        with suppress(TimeoutError):
            await asyncio.wait_for(is_online.wait(), config.control.lease / 2 if was_online.is_set() else 0)
        if is_online.is_set():
            return
        acknowledged = asyncio.Semaphore(0)
        payload = ENCODERS[config.mqtt.encoding]({"state": "on", "seq": 0, "t": clock.unix()})
        for rsu in zone.sites.ids:
            connection.publish(topics.command(rsu), payload, retain=True, on_ack=acknowledged.release)
        connection.flush()
        with suppress(TimeoutError):
            for _ in zone.sites.ids:
                await asyncio.wait_for(acknowledged.acquire(), config.control.lease)
        log.info("all_on", reason="compiling")
