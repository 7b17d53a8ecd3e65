"""From the broker and the polled sources into a recording."""

import asyncio
import math
import signal
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from rsud.bus.connection import as_guest, connect, keep_trying
from rsud.bus.topics import is_output
from rsud.bus.wire import Received
from rsud.config import Config
from rsud.errors import RunError
from rsud.feeds.captures.recording import Recorder
from rsud.feeds.message import Message
from rsud.polling.key import check_keys
from rsud.polling.poller import Poller
from rsud.telemetry.decoder import Routes
from rsud.telemetry.report import LARGEST_PAYLOAD

_WRITE_EVERY_S = 0.5  # so a power loss costs this much of the recording
_BROKER = ""  # stands for the broker among the polled sources' topics, none of which is empty


async def capture(
    config: Config, recorder: Recorder, seconds: float, skipped: Counter[str], tell: Callable[[str], object]
) -> None:
    """Record until the time is up or a signal comes.

    The first connection to the broker has to succeed, unless there is a URL to poll.
    """
    check_keys(config)
    filters, waiting = Routes(config).filters, list[Message]()
    stop, has_begun = asyncio.Event(), False
    failing: dict[str, str] = {}  # the cause, by a polled source's topic or _BROKER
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

    def on_source_up(source: str, news: str) -> None:
        nonlocal has_begun
        has_begun = True
        failing.pop(source, None)
        tell(news)

    def on_source_down(source: str, cause: str) -> None:
        if not (has_begun or config.polled):
            raise RunError(cause)
        if source not in failing:
            tell(f"{cause}; trying again.")
        failing[source] = cause

    async def listen() -> None:
        async with connect(as_guest(config.mqtt), hear) as connection:
            await connection.subscribe(filters)
            on_source_up(_BROKER, f"Recording {', '.join(filters)} from {connection.address}.")
            await connection.until_lost()

    poller = Poller(
        hear,
        on_failure=lambda entry, cause: on_source_down(entry.topic, f"{entry.topic}: {cause}"),
        on_answer=lambda entry: on_source_up(
            entry.topic, f"Recording {entry.topic}, every {entry.poll_interval:g} s."
        ),
    )
    poller.follow(config.polled)
    listening = asyncio.create_task(keep_trying(listen, partial(on_source_down, _BROKER)))
    # With the broker alone, the time starts to run once it is connected.
    end = time.monotonic() + seconds if config.polled else math.inf
    try:
        while not stop.is_set() and time.monotonic() < end:
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), min(_WRITE_EVERY_S, end - time.monotonic()))
            if listening.done():
                listening.result()
            if has_begun:
                end = min(end, time.monotonic() + seconds)
                recorder.write(waiting)
                waiting.clear()
    finally:
        listening.cancel()
        poller.follow([])
    if config.polled and not recorder.count:
        causes = (failing.get(each.topic, f"{each.topic}: no answer yet") for each in config.polled)
        raise RunError(f"nothing was recorded: {'; '.join(causes)}")
