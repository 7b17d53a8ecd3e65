import asyncio
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rsud.cli.common import ConfigFile, positive, printable, progress, say
from rsud.cli.traffic.decode import reasons

if TYPE_CHECKING:
    from rsud.feeds.message import Message


def replay(
    feed: Annotated[Path, typer.Argument(help="A recording, a trace or a file of messages.")],
    config: ConfigFile,
    speed: Annotated[float, typer.Option(callback=positive, help="Times real time.")] = 1.0,
    loop: Annotated[
        bool, typer.Option("--loop", help="Start again at the end, with new vehicle ids, until Ctrl-C.")
    ] = False,
) -> None:
    """Publish a feed's telemetry to the broker, with its own timing.

    Example: rsud replay day.fcd.xml --config rsud.toml --loop
    """
    from itertools import chain, islice

    from rsud.bus.connection import as_guest, connect
    from rsud.bus.playback import play
    from rsud.bus.topics import Topics
    from rsud.config import load_config
    from rsud.feeds.laps import as_new_vehicles
    from rsud.feeds.reader import read_feed
    from rsud.telemetry.decoder import Routes
    from rsud.telemetry.sources import REPLAY_SENDER

    settings, skipped = load_config(config), Counter[str]()
    marker = Topics(settings.zone).telemetry(REPLAY_SENDER)

    async def publish() -> int:
        with progress("Replaying") as show:
            messages = _heard_by(Routes(settings).filters, read_feed(feed, settings, show, skipped))
            first = list(islice(messages, 1))  # a bad feed is told before a bad broker
            async with connect(as_guest(settings.mqtt)) as connection:
                count = await play(connection, chain(first, messages), speed, marker)
                lap = 1
                while loop and count:
                    lap += 1
                    await asyncio.sleep(1 / speed)
                    again = as_new_vehicles(read_feed(feed, settings, show), settings, lap)
                    await play(connection, again, speed, marker)
            return count

    try:
        print(f"Published {asyncio.run(publish())} messages.")
    except KeyboardInterrupt:
        say("Stopped.")
    if skipped:
        say(f"{skipped.total()} left out{reasons(skipped)}")


def _heard_by(filters: list[str], messages: Iterator["Message"]) -> Iterator["Message"]:
    """The same messages, with a warning at the first one that the daemon would not hear."""
    from rsud.bus.topics import matches

    for message in messages:
        is_heard = any(matches(pattern, message.topic) for pattern in filters)
        if not is_heard:
            say(f"The daemon does not listen to {printable(message.topic)}: add a [[telemetry]] entry.")
        yield message
        if not is_heard:
            yield from messages
