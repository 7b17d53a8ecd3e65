"""What the bridge keeps on disk: how it last reached its RSUs, and which of them it has to leave alone."""

import hashlib
import os
import time
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rsud.bridge.settings import Device
from rsud.files import set_aside, state_folder, write_atomically
from rsud.log import log


class _Saved(Struct):
    version: Literal[1]
    rsu: dict[str, Device] = field(default_factory=dict)  # with the paths of secrets, and never their text
    hands_off: dict[str, float | None] = field(default_factory=dict)  # until when, in Unix seconds


class Memory:
    def __init__(self, path: Path | None = None) -> None:
        """Without a path, nothing outlasts the process."""
        self.path, saved = path, _load(path) if path else _Saved(1)
        self.devices, self._hands_off = saved.rsu, saved.hands_off
        self._is_changed = False

    @classmethod
    def of(cls, config: Path) -> "Memory":
        """Found by the configuration's path alone, as its content may be broken."""
        name = hashlib.sha256(os.fsencode(os.path.abspath(config))).hexdigest()[:16]  # noqa: PTH100  # a link may change
        return cls(state_folder() / f"bridge-{name}" / "state.json")

    def remember(self, devices: dict[str, Device]) -> None:
        self._is_changed |= devices != self.devices
        self.devices = devices
        self._hands_off = {rsu: until for rsu, until in self._hands_off.items() if rsu in devices}

    def hear_command(self, rsu: str, command: dict[str, Any]) -> None:
        """A hands-off order needs no lease. Any other command ends it."""
        if command.get("hands_off") is True:
            until = command.get("until")
            until = until if isinstance(until, int | float) and 0 <= until < 1e12 else None
            self._is_changed |= rsu not in self._hands_off or self._hands_off[rsu] != until
            self._hands_off[rsu] = until
        elif rsu in self._hands_off:
            del self._hands_off[rsu]
            self._is_changed = True

    def left_alone(self, has_daemon: bool) -> set[str]:
        """The daemon ends an order in time. Only without one does the bridge go by its own time of day."""
        return {rsu for rsu, end in self._hands_off.items() if has_daemon or end is None or time.time() < end}

    def save(self) -> None:
        if self.path and self._is_changed:
            self._is_changed = False
            try:
                self.path.parent.mkdir(
                    0o700, parents=True, exist_ok=True
                )  # a program's arguments are private
                write_atomically(self.path, msgspec.json.encode(_Saved(1, self.devices, self._hands_off)))
            except OSError as error:
                log.warning("state_not_saved", path=str(self.path), cause=error.strerror)


def _load(path: Path) -> _Saved:
    try:
        return msgspec.json.decode(path.read_bytes(), type=_Saved)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (ValueError, OSError, RecursionError) as error:
        log.warning("state_unreadable", cause=str(error), kept_as=set_aside(path))
    return _Saved(1)
