"""One vehicle's position, and the reasons for refusing one."""

from msgspec import Struct

LARGEST_PAYLOAD = 2 * 1024 * 1024  # bytes
LONGEST_BATCH = 20_000
LONGEST_ID = 200
FASTEST = 150.0  # m/s; a speed above it is some format's mark for "unknown"


class Report(Struct, gc=False):
    lat: float
    lon: float
    speed: float | None = None  # m/s
    heading: float | None = None  # degrees clockwise from north
    t: float | None = None  # on the sender's clock
    service: str | None = None
    id: str | None = None
    received: float = 0.0  # on the receiver's clock


class Refusal(Exception):
    """A message or report that cannot be used. Its argument is the reason that it is counted under."""
