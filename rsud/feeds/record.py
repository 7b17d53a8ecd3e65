"""From the broker into a recording."""

import asyncio
import math
import signal
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from rsud.bus.connection import as_guest, connect, keep_trying
from rsud.bus.wire import Received
from rsud.config import Config
from rsud.errors import RunError
from rsud.feeds.captures.recording import Recorder
from rsud.feeds.message import Message
from rsud.telemetry.decoder import Routes
from rsud.telemetry.report import LARGEST_PAYLOAD
from rsud.topics import is_output

_WRITE_EVERY_S = 0.5  # what a power loss costs


async def capture(
    config: Config, recorder: Recorder, seconds: float, skipped: Counter[str], tell: Callable[[str], object]
) -> None:
    """Until the time is up or a signal comes. Only the first connection has to succeed."""
    filters, waiting = Routes(config).filters, list[Message]()
    stop, subscribed, is_lost = asyncio.Event(), asyncio.Event(), False
    epoch = time.time() - time.monotonic()  # so that setting the clock does not bend the recording
    for number in signal.SIGINT, signal.SIGTERM:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)

    def hear(messages: list[Received]) -> None:
        now = epoch + time.monotonic()
        for topic, payload, retained in messages:
            if retained or len(payload) > LARGEST_PAYLOAD:
                skipped["retained" if retained else "oversized"] += 1
            elif not is_output(topic):
                waiting.append(Message(now, topic, payload))

    async def listen() -> None:
        nonlocal is_lost
        async with connect(as_guest(config.mqtt), hear) as connection:
            await connection.subscribe(filters)
            subscribed.set()
            is_lost = False
            tell(f"Recording {', '.join(filters)} from {connection.address}.")
            await connection.until_lost()

    def lose(cause: str) -> None:
        nonlocal is_lost
        if not subscribed.is_set():
            raise RunError(cause)
        if not is_lost:
            tell(f"{cause}; trying again.")
        is_lost = True

    listening, end = asyncio.create_task(keep_trying(listen, lose)), math.inf
    try:
        while not stop.is_set() and time.monotonic() < end:
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), min(_WRITE_EVERY_S, end - time.monotonic()))
            if listening.done():
                listening.result()
            if subscribed.is_set():
                end = min(end, time.monotonic() + seconds)
                recorder.write(waiting)
                waiting.clear()
    finally:
        listening.cancel()
