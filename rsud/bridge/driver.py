"""What the bridge needs of an RSU, however it is reached."""

from typing import Literal, Protocol

State = Literal["on", "off", "waking", "fault"]
SHARED_FAILURE_S = 1.0  # for this long, the silence of a switch holds for all its ports


class DriverError(Exception):
    """The RSU cannot be reached, or refuses. The message names the cause, and holds no secret."""


class Driver(Protocol):
    """Each call gives up by itself as the RSU's `timeout_s` says, and never blocks the event loop."""

    async def switch(self, on: bool) -> None: ...

    async def read(self) -> State: ...
