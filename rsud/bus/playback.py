"""Publishing timed messages at their own pace."""

import asyncio
import time
from collections.abc import Iterable

from rsud.bus.connection import Connection

_BATCH = 500


async def play(
    connection: Connection, messages: Iterable[tuple[float, str, bytes]], speed: float = 1.0
) -> int:
    """Returns how many were published."""
    began, first, count = time.monotonic(), None, 0
    batch: list[tuple[str, bytes]] = []
    for t, topic, payload in messages:
        first = t if first is None else first
        due = began + (t - first) / speed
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
