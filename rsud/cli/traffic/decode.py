from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import say, say_how_read, warn
from rsud.errors import InputError


def decode(
    feed: Annotated[
        Path, typer.Argument(help="A recording, a trace or a file of messages, or a folder of them.")
    ],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", envvar="RSUD_CONFIG", help="For its formats, limits and origin."),
    ] = None,
) -> None:
    """Print each usable report of a feed as a JSON line, and count the others by reason.

    It exits 2 if none is usable.

    Example: rsud decode day.fcd.xml
    """
    import itertools
    import json
    import sys

    from rsud.config import default_config, load_config
    from rsud.feeds.judging import believed_reports
    from rsud.feeds.reader import read_feed
    from rsud.feeds.speeds import SpeedCheck
    from rsud.tables import Reading

    settings = load_config(config) if config else default_config()
    refused, count = Counter[str](), 0
    readings, speeds = list[Reading](), SpeedCheck(settings)
    messages = speeds.watching(read_feed(feed, settings, skipped=refused, readings=readings))
    first = list(itertools.islice(messages, 1))  # by then a table is read to its end, to be sorted
    say_how_read(*readings)
    for report in believed_reports(itertools.chain(first, messages), settings, refused):
        line = {key: getattr(report, key) for key in ("id", "lat", "lon", "speed", "heading", "t")}
        sys.stdout.write(json.dumps(line | ({"service": report.service} if report.service else {})) + "\n")
        count += 1
    sys.stdout.flush()
    warn(speeds.warning(next(iter(readings), None)))
    say(f"{count} usable, {refused.total()} refused{reasons(refused)}")
    if not count:
        hint = "; for a format that rsud does not know, give --config with a custom format"
        raise InputError(f"{feed}: no report in it is usable" + hint * ("unknown_format" in refused))


def reasons(counts: Counter[str]) -> str:
    """The end of a sentence that gave their total."""
    listed = ", ".join(f"{count} {reason}" for reason, count in counts.most_common())
    return f": {listed}" if listed else "."
