"""The files of a folder or a zip archive, which together are one feed."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from rsud.config import Config
from rsud.errors import InputError
from rsud.feeds.message import Message, NoFeed
from rsud.feeds.timing.clock import timed
from rsud.feeds.timing.sorting import in_time_order
from rsud.telemetry.decoder import Decoder

MOST_FILES = 200_000
_DOCUMENTATION = re.compile(
    r"(?:read_?me|licen[cs]e|copying)\b.*|.*\.(?:md|rst|pdf|html?|docx?|toml)", re.IGNORECASE
)
_SAMPLE = 100  # messages, of which one must be usable
_MOST_CAUSES = 3  # in one refusal


def files_in(folder: Path) -> list[Path]:
    """At any depth, but nothing hidden."""
    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += (Path(parent, name) for name in names if not name.startswith("."))
        if len(files) > MOST_FILES:
            raise InputError(f"{folder}: it holds over {MOST_FILES:,} files: name the folder of one day")
    return sorted(filter(Path.is_file, files))


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: {error.strerror}: check its permissions") from error


def read_together(
    path: Path,
    files: list[Path],
    read: Callable[[Path], Iterator[Message]],
    config: Config,
    skipped: Counter[str],
) -> Iterator[Message]:
    """In the order of their times, whatever their names. What is no feed is counted and passed over."""
    files = [file for file in files if not _DOCUMENTATION.fullmatch(file.name)]
    if len(files) == 1:
        return read(files[0])
    return in_time_order(_one_by_one(path, files, read, config, skipped))


def _one_by_one(
    path: Path,
    files: Iterable[Path],
    read: Callable[[Path], Iterator[Message]],
    config: Config,
    skipped: Counter[str],
) -> Iterator[Message]:
    decoder, has_feed, causes = Decoder(config, Counter()), False, list[str]()
    for file in files:
        try:
            sample = list(itertools.islice(messages := read(file), _SAMPLE))
        except NoFeed as error:
            sample = []
            if len(causes) < _MOST_CAUSES:
                causes.append(str(error))
        # Any text can pass for messages. With no times, it would set the feed's clock back to zero.
        if any(each.is_timed or decoder.decode(each.topic, each.payload) for each in sample):
            has_feed = True
            yield from timed(itertools.chain(sample, messages), config)
        else:
            skipped["other_file"] += 1
    if not has_feed:
        remedy = "name a file, or a folder or zip archive of feeds"
        raise NoFeed(f"{path}: it holds no feed: {'. '.join(causes) or remedy}")
