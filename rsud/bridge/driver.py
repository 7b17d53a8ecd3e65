"""What the bridge needs of an RSU, however it is reached."""

from typing import Literal, Protocol

State = Literal["on", "off", "waking", "fault"]


class DriverError(Exception):
    """The RSU cannot be reached, or refuses. The message names the cause, and holds no secret."""


class Driver(Protocol):
    """Each call gives up by itself after the RSU's `timeout_s`, and blocks no other RSU."""

    async def switch(self, on: bool) -> None: ...

    async def read(self) -> State: ...
