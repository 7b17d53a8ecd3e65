"""What the bridge needs of an RSU, however it is reached."""

from typing import Literal, Protocol

State = Literal["on", "off", "waking", "fault"]
# After a PoE switch fails to answer, requests for its ports fail at once for this long.
SHARED_FAILURE_S = 1.0


class DriverError(Exception):
    """The RSU cannot be reached, or refuses. The message names the cause, and holds no secret."""


class Driver(Protocol):
    """Each call ends by itself within a time set by `timeout_s`, and never blocks the event loop."""

    async def switch(self, on: bool) -> None: ...

    async def read(self) -> State: ...
