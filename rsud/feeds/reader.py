"""Opening a feed."""

from collections.abc import Callable, Iterator
from pathlib import Path

from rsud.config import Config
from rsud.feeds.fcd import read_fcd
from rsud.feeds.message import Message
from rsud.text import open_bytes
from rsud.topics import Topics


def read_feed(
    path: Path, config: Config, progress: Callable[[float], object] | None = None
) -> Iterator[Message]:
    """Stream a feed's telemetry. `progress` is told now and then what share of the file is read."""
    with open_bytes(path) as (content, file):
        size = path.stat().st_size
        for count, message in enumerate(read_fcd(path, content, Topics(config.zone))):
            if progress and size and count % 100 == 0:
                progress(file.tell() / size)
            yield message
