"""The state file: what has to survive a restart."""

import asyncio
import copy
import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rsud.config import Config
from rsud.control.rsus.orders import Orders, Pin
from rsud.log import log
from rsud.text import read_text
from rsud.threads import in_thread
from rsud.topics import escape

_ROUTINE_S, _SOONEST_S = 900.0, 1.0  # between two writes: flash wears
_writing = threading.Lock()


class Energy(Struct):
    seconds: float = 0.0
    used_wh: float = 0.0
    always_on_wh: float = 0.0

    def add(self, seconds: float, watts: float, always_on_watts: float) -> None:
        self.seconds += seconds
        self.used_wh += watts * seconds / 3600
        self.always_on_wh += always_on_watts * seconds / 3600


class PinLeft(Struct):
    state: Literal["on", "off"]
    left_s: float | None = None


class Saved(Struct):
    version: Literal[1]
    t: float
    paused: bool = False
    pins: dict[str, PinLeft] = field(default_factory=dict)
    energy: Energy = field(default_factory=Energy)


def pins_left(orders: Orders) -> dict[str, PinLeft]:
    now = time.monotonic()
    return {
        rsu: PinLeft("on" if pin.on else "off", pin.until - now if math.isfinite(pin.until) else None)
        for rsu, pin in orders.pins.items()
    }


def saved_from(orders: Orders, energy: Energy) -> Saved:
    return Saved(1, time.time(), orders.paused, pins_left(orders), copy.copy(energy))


def orders_of(saved: Saved, age_s: float) -> Orders:
    since = time.monotonic() - age_s
    pins = {
        rsu: Pin(pin.state == "on", math.inf if pin.left_s is None else since + pin.left_s)
        for rsu, pin in saved.pins.items()
    }
    return Orders(saved.paused, pins=pins)


def from_status(status: dict[str, Any]) -> Saved | None:
    """An online status holds all that the state file does. That of release 0.1.0 has `mode` for `paused`."""
    try:
        return msgspec.convert({"paused": status.get("mode") == "paused", **status, "version": 1}, Saved)
    except msgspec.ValidationError:
        return None


def state_path(config: Config) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111  # never raises
    folder = config.state_dir or os.environ.get("STATE_DIRECTORY", "").split(":")[0] or Path(home, "rsud")
    return Path(folder, f"state-{escape(config.zone)}.json")


class StateFile:
    def __init__(self, path: Path) -> None:
        self.path, self.changed = path, asyncio.Event()

    def load(self) -> Saved | None:
        if not os.path.isfile(self.path):  # noqa: PTH113  # never raises
            return None
        try:
            return msgspec.json.decode(read_text(self.path), type=Saved)
        except (ValueError, OSError, RecursionError) as error:
            aside = self.path.with_suffix(".unreadable")
            with suppress(OSError):
                self.path.replace(aside)
            log.warning("state_unreadable", cause=str(error), kept_as=str(aside))
            return None

    async def keep(self, to_save: Callable[[], Saved | None]) -> None:
        """Save soon after each order, and otherwise seldom."""
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.changed.wait(), _ROUTINE_S)
            self.changed.clear()
            await self.save(to_save())
            await asyncio.sleep(_SOONEST_S)

    async def save(self, saved: Saved | None) -> None:
        try:
            if saved:
                await in_thread(lambda: _write_atomically(self.path, msgspec.json.encode(saved)))
        except OSError as error:
            log.warning("state_not_saved", path=str(self.path), cause=error.strerror)


def _write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with _writing:
        with draft.open("wb") as file:
            file.write(content + b"\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
