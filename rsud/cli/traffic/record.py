import asyncio
import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import ConfigFile, positive, printable, say
from rsud.cli.traffic.decode import reasons


def record(
    out: Annotated[
        Path, typer.Argument(help="The recording. If it exists, it is continued in OUT.1 and so on.")
    ],
    config: ConfigFile,
    duration: Annotated[
        float | None, typer.Option(callback=positive, help="Seconds.  [default: until Ctrl-C or SIGTERM]")
    ] = None,
    gzip: Annotated[bool, typer.Option("--gzip", help="Compress, as for a name that ends in .gz.")] = False,
    rotate_mb: Annotated[
        float, typer.Option(callback=positive, help="Start a new part at this size.")
    ] = 1000,
) -> None:
    """Write the telemetry that the daemon would hear to a file.

    Example: rsud record monday.rsud.gz --config rsud.toml --duration 60
    """
    from contextlib import closing

    from rsud.config import load_config
    from rsud.feeds.captures.recording import Recorder
    from rsud.feeds.record import capture

    settings, skipped = load_config(config), Counter[str]()
    with closing(Recorder(out, gzip or out.suffix.lower() == ".gz", rotate_mb * 1e6)) as recorder:
        asyncio.run(
            capture(settings, recorder, duration or math.inf, skipped, lambda news: say(printable(news)))
        )
    first, *later = (printable(str(file)) for file in recorder.files or [out])
    print(f"Recorded {recorder.count} messages in {first}{f' to {later[-1]}' if later else ''}.")
    if skipped:
        say(f"{skipped.total()} left out{reasons(skipped)}")
