"""What the bridge keeps on disk: how it last reached its RSUs, and which of them it has to leave alone."""

import hashlib
import os
import time
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct, field

from rsud.bridge.settings import Device
from rsud.files.state import set_aside, state_folder, write_atomically
from rsud.system.log import log


class _Saved(Struct):
    version: Literal[1]
    rsu: dict[str, Device] = field(default_factory=dict)  # with the paths of secrets, and never their text
    hands_off: dict[str, float | None] = field(default_factory=dict)  # until when, in Unix seconds


class StateFile:
    def __init__(self, path: Path | None = None) -> None:
        """Without a path, nothing outlasts the process."""
        self.path, saved = path, _load(path) if path else _Saved(1)
        self.devices, self._hands_off_until = saved.rsu, saved.hands_off
        self._is_changed = False

    @classmethod
    def of(cls, config: Path) -> "StateFile":
        """The file that belongs to a configuration. It goes by the path, as the content may be broken."""
        absolute = os.path.abspath(config)  # noqa: PTH100  # links are not followed, as one may be repointed
        name = hashlib.sha256(os.fsencode(absolute)).hexdigest()[:16]
        return cls(state_folder() / f"bridge-{name}" / "state.json")

    def remember(self, devices: dict[str, Device]) -> None:
        """Replace the last run's settings, and drop the orders for RSUs that are no longer listed."""
        self._is_changed |= devices != self.devices
        self.devices = devices
        self._hands_off_until = {rsu: until for rsu, until in self._hands_off_until.items() if rsu in devices}

    def hear_command(self, rsu: str, command: dict[str, Any]) -> None:
        """A hands-off order needs no lease. Any other command ends it."""
        if command.get("hands_off") is True:
            until = command.get("until")
            until = until if isinstance(until, int | float) and 0 <= until < 1e12 else None
            self._is_changed |= rsu not in self._hands_off_until or self._hands_off_until[rsu] != until
            self._hands_off_until[rsu] = until
        elif rsu in self._hands_off_until:
            del self._hands_off_until[rsu]
            self._is_changed = True

    def hands_off(self, has_daemon: bool) -> set[str]:
        """The RSUs under a hands-off order.

        The daemon ends an order when its time is up. Only without one does the bridge go by its own clock.
        """
        return {
            rsu
            for rsu, end in self._hands_off_until.items()
            if has_daemon or end is None or time.time() < end
        }

    def save(self) -> None:
        if self.path and self._is_changed:
            self._is_changed = False
            try:
                # For this user alone, as a program's arguments may hold a secret.
                self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
                write_atomically(
                    self.path, msgspec.json.encode(_Saved(1, self.devices, self._hands_off_until))
                )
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
