"""Publishing timed messages at their own pace."""

import asyncio
import math
import time
from collections.abc import Iterable

from rsud.bus.connection import Connection

_BATCH = 500
_MARK_EVERY_S = 10.0
_LATE_S, _LONG_AGO_S = 45.0, 2 * 86_400.0  # with a margin, the lags that a daemon takes for a queue
_LONGEST_GAP_S = 3_600.0  # a longer pause, as between two runs of a recorder, is left out


async def play(
    connection: Connection,
    messages: Iterable[tuple[float, str, bytes]],
    speed: float = 1.0,
    marker: str | None = None,
) -> int:
    """Returns how many were published.

    While the feed's times would pass for those of a late source, an empty batch on the topic `marker` says
    that they are a recording's.
    """
    due, latest, count = 0.0, None, 0
    marked_at, least_lag = -math.inf, math.inf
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
        if marker and due - marked_at >= _MARK_EVERY_S:
            marked_at, lag = due, time.time() - t
            least_lag = min(least_lag, lag)
            if _LATE_S < lag < _LONG_AGO_S or lag - least_lag > _LATE_S:
                batch.append((marker, b"[]"))
        batch.append((topic, payload))
        count += 1
    connection.publish_many(batch)
    await connection.drain()
    return count
