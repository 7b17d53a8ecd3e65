import asyncio
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import ConfigFile, positive, progress


def replay(
    feed: Annotated[Path, typer.Argument(help="A recording or a trace.")],
    config: ConfigFile,
    speed: Annotated[float, typer.Option(callback=positive, help="Times real time.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end, until Ctrl-C.")] = False,
) -> None:
    """Publish a feed to the broker, with its own timing.

    Example: rsud replay sim_feeds/day.fcd.xml --config config/rsud.toml --loop
    """
    from rsud.bus.connection import connect
    from rsud.bus.playback import play
    from rsud.config import load_config
    from rsud.feeds.reader import read_feed

    settings = load_config(config)

    async def publish() -> int:
        async with connect(settings.mqtt) as connection:
            with progress("Replaying") as show:
                count = await play(connection, read_feed(feed, settings, show), speed)
                while loop and count:
                    await asyncio.sleep(1 / speed)
                    await play(connection, read_feed(feed, settings, show), speed)
            return count

    print(f"Published {asyncio.run(publish())} messages.")
