"""The state file: what has to survive a restart."""

import asyncio
import copy
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rsud.bus.topics import escape
from rsud.config import Config
from rsud.control.messages import Debt, OrdersLeft, PinLeft, SavedFeed, Snapshot, Wakes
from rsud.files.state import set_aside, state_folder, write_atomically
from rsud.files.text import read_text
from rsud.system.log import log
from rsud.system.threads import in_thread

_ROUTINE_S, _RETRY_S, _SOONEST_S = 900.0, 30.0, 1.0  # between two writes: flash wears


class Energy(Struct):
    """By the configured watts, since the state file was first written."""

    seconds: float = 0.0
    used_wh: float = 0.0
    always_on_wh: float = 0.0

    def add(self, seconds: float, watts: float, always_on_watts: float) -> None:
        self.seconds += seconds
        self.used_wh += watts * seconds / 3600
        self.always_on_wh += always_on_watts * seconds / 3600


class SavedState(Struct):
    """The file's content."""

    version: Literal[1, 2, 3]
    t: float
    paused: bool = False
    pins: dict[str, PinLeft] = field(default_factory=dict)
    energy: Energy = field(default_factory=Energy)
    # Since version 2.
    wakes: dict[str, Wakes] = field(default_factory=dict)
    misses: Debt | None = None
    hands_off: dict[str, float | None] = field(default_factory=dict)  # seconds left
    # Since version 3.
    hearing: SavedFeed | None = None

    @classmethod
    def of(cls, snapshot: Snapshot, energy: Energy, t: float) -> "SavedState":
        orders = snapshot.orders
        assert orders, "a controller's snapshot has all its parts"
        return cls(
            3,
            t,
            orders.paused,
            orders.pins,
            copy.copy(energy),
            snapshot.wakes,
            snapshot.misses,
            orders.hands_off,
            snapshot.feed,
        )

    def orders(self, gamma: float | None) -> OrdersLeft:
        return OrdersLeft(self.paused, self.pins, self.hands_off, gamma)


PendingSave = tuple[SavedState, Callable[[], None]]  # the state, and what to call once it is on disk


def from_status(status: dict[str, Any]) -> SavedState | None:
    """The orders and the energy in an online status. That of release 0.1.0 has `mode` for `paused`."""
    try:
        return msgspec.convert({"paused": status.get("mode") == "paused", **status, "version": 1}, SavedState)
    except msgspec.ValidationError:
        return None


def state_path(config: Config) -> Path:
    return state_folder(config.state_dir) / f"state-{escape(config.zone)}.json"


class StateFile:
    """Reads the file, and writes it from a thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.changed = asyncio.Event()

    def load(self) -> SavedState | None:
        if not os.path.isfile(self.path):  # noqa: PTH113  # never raises
            return None
        try:
            return msgspec.json.decode(read_text(self.path), type=SavedState)
        except (ValueError, OSError, RecursionError) as error:
            log.warning("state_unreadable", cause=str(error), kept_as=set_aside(self.path))
            return None

    async def keep(self, to_save: Callable[[], PendingSave | None]) -> None:
        """Save soon after each order, and otherwise seldom."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.changed.wait(), _ROUTINE_S)
            self.changed.clear()
            await asyncio.sleep(_SOONEST_S if await self.save(to_save()) else _RETRY_S)

    async def save(self, saving: PendingSave | None) -> bool:
        if saving is None:
            return True
        saved, on_disk = saving
        try:
            await in_thread(lambda: write_atomically(self.path, msgspec.json.encode(saved) + b"\n"))
        except OSError as error:
            log.warning("state_not_saved", path=str(self.path), cause=error.strerror)
            return False
        on_disk()
        return True
