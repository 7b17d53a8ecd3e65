"""Publishing timed messages at their own pace."""

import asyncio
import time
from collections.abc import Iterable

from rsud.bus.connection import Connection

_BATCH = 500
_LONGEST_GAP_S = 3_600.0  # a longer pause, as between two runs of a recorder, is left out


async def play(
    connection: Connection, messages: Iterable[tuple[float, str, bytes]], speed: float = 1.0
) -> int:
    """Returns how many were published."""
    due, latest, count = 0.0, None, 0
    batch: list[tuple[str, bytes]] = []
    for t, topic, payload in messages:
        if latest is None:  # the clock starts here: a feed may take long to open
            due, latest = time.monotonic(), t
        elif t > latest:
            due, latest = due + (t - latest if t - latest <= _LONGEST_GAP_S else 1) / speed, t
        if len(batch) >= _BATCH or due > time.monotonic():
            connection.publish_many(batch)
            batch = []
            await connection.drain()
            await asyncio.sleep(max(0.0, due - time.monotonic()))
        batch.append((topic, payload))
        count += 1
    connection.publish_many(batch)
    await connection.drain()
    return count
