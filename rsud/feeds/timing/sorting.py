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
_RUN_BYTES = 64 << 20


def in_time_order(messages: Iterable[Message], in_memory: int = 100_000) -> Iterator[Message]:
    """Stable. Each run of `in_memory` messages, or fewer if they are large, waits in a temporary file."""
    runs, run, size = list[Iterable[Message]](), list[Message](), 0
    with ExitStack() as stack:
        for message in messages:
            run.append(message)
            size += len(message.payload)
            if len(run) == in_memory or size > _RUN_BYTES:
                file = stack.enter_context(tempfile.TemporaryFile())
                file.writelines(map(msgpack.Packer().pack, sorted(run, key=_TIME)))
                file.seek(0)
                runs.append(itertools.starmap(Message, msgpack.Unpacker(file, read_size=1 << 16)))
                run, size = [], 0
        yield from heapq.merge(*runs, sorted(run, key=_TIME), key=_TIME)
