"""Putting a feed of any length in time order, in bounded memory."""

import heapq
import itertools
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from operator import attrgetter

import msgpack

from rsud.feeds.message import Message

_TIME = attrgetter("t")


def in_time_order(messages: Iterable[Message], in_memory: int = 100_000) -> Iterator[Message]:
    """Stable. All but the last run of `in_memory` messages wait in temporary files."""
    messages, runs = iter(messages), list[Iterable[Message]]()
    with ExitStack() as stack:
        while len(run := sorted(itertools.islice(messages, in_memory), key=_TIME)) == in_memory:
            file = stack.enter_context(tempfile.TemporaryFile())
            file.writelines(map(msgpack.Packer().pack, run))
            file.seek(0)
            runs.append(itertools.starmap(Message, msgpack.Unpacker(file, read_size=1 << 16)))
        yield from heapq.merge(*runs, run, key=_TIME)
