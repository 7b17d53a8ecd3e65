"""The state file: what has to survive a restart."""

import asyncio
import copy
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rsud.bus.topics import escape
from rsud.config import Config
from rsud.control.choice.steering import Debt
from rsud.control.controller import Controller
from rsud.control.rsus.orders import Orders, Pin
from rsud.daemon.storage.wakes import Wakes, wakes_to_save
from rsud.files.state import set_aside, state_folder, write_atomically
from rsud.files.text import read_text
from rsud.system.log import log
from rsud.system.threads import in_thread

_ROUTINE_S, _RETRY_S, _SOONEST_S = 900.0, 30.0, 1.0  # between two writes: flash wears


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


class SavedState(Struct):
    version: Literal[1, 2]
    t: float
    paused: bool = False
    pins: dict[str, PinLeft] = field(default_factory=dict)
    energy: Energy = field(default_factory=Energy)
    # Since version 2.
    wakes: dict[str, Wakes] = field(default_factory=dict)
    misses: Debt | None = None
    hands_off: dict[str, float | None] = field(default_factory=dict)  # seconds left


PendingSave = tuple[SavedState, Callable[[], None]]  # the state, and what to call once it is on disk


def pins_left(orders: Orders) -> dict[str, PinLeft]:
    now = time.monotonic()
    return {
        rsu: PinLeft("on" if pin.on else "off", pin.until - now if math.isfinite(pin.until) else None)
        for rsu, pin in orders.pins.items()
    }


def hands_off_left(orders: Orders) -> dict[str, float | None]:
    now = time.monotonic()
    return {rsu: round(end - now, 1) if math.isfinite(end) else None for rsu, end in orders.hands_off.items()}


def pending_save(controller: Controller, energy: Energy, is_last: bool) -> PendingSave:
    orders, (wakes, on_disk) = controller.orders, wakes_to_save(controller.rsus, is_last)
    misses = copy.copy(controller.steering.debt)
    pins, hands_off = pins_left(orders), hands_off_left(orders)
    return SavedState(
        2, time.time(), orders.paused, pins, copy.copy(energy), wakes, misses, hands_off
    ), on_disk


def orders_of(saved: SavedState, age_s: float) -> Orders:
    since = time.monotonic() - age_s
    pins = {
        rsu: Pin(pin.state == "on", math.inf if pin.left_s is None else since + pin.left_s)
        for rsu, pin in saved.pins.items()
    }
    hands_off = {rsu: math.inf if left is None else since + left for rsu, left in saved.hands_off.items()}
    return Orders(saved.paused, pins=pins, hands_off=hands_off)


def from_status(status: dict[str, Any]) -> SavedState | None:
    """The orders and the energy in an online status. That of release 0.1.0 has `mode` for `paused`."""
    try:
        return msgspec.convert({"paused": status.get("mode") == "paused", **status, "version": 1}, SavedState)
    except msgspec.ValidationError:
        return None


def state_path(config: Config) -> Path:
    return state_folder(config.state_dir) / f"state-{escape(config.zone)}.json"


class StateFile:
    def __init__(self, path: Path) -> None:
        self.path, self.changed = path, asyncio.Event()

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
