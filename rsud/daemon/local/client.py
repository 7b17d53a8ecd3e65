"""The commands' side. It imports nothing heavy, as a health check runs it twice a minute."""

import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from rsud.bus.codec import decode_object
from rsud.config import Config
from rsud.daemon.local.address import UNIT_FOLDER, socket_address, socket_folder, socket_name

_BEST_FIRST = "online", "stuck", "standby", "disconnected", "forbidden"


class Found(NamedTuple):
    path: Path
    status: dict[str, Any]

    @property
    def has_zone(self) -> bool:
        """Whether this is the daemon that a second client with its certificate would throw off."""
        return self.status["state"] in ("online", "stuck") and not self.status.get("dry_run")


def find_daemon(config: Config, seconds: float) -> Found | None:
    """Of this zone's daemons on this machine, the one that does most. A dry run hides no other's trouble."""
    found = []
    for folder in dict.fromkeys([socket_folder(config), UNIT_FOLDER]):
        with suppress(OSError):
            for path in sorted(folder.glob(socket_name(config, "*"))):
                if (status := _status(path, seconds)).get("state") in _BEST_FIRST:
                    found.append(Found(path, status))
    found.sort(key=lambda each: (bool(each.status.get("dry_run")), _BEST_FIRST.index(each.status["state"])))
    return found[0] if found else None


def ask(path: Path, question: dict[str, object], seconds: float) -> dict[str, Any]:
    """Raises OSError if no answer comes."""
    with socket.socket(socket.AF_UNIX) as sock, socket_address(path) as address:
        sock.settimeout(seconds)
        sock.connect(address)
        sock.sendall(msgspec.json.encode(question) + b"\n")
        with sock.makefile("rb") as answer:
            return decode_object(answer.read())


def _status(path: Path, seconds: float) -> dict[str, Any]:
    try:
        return ask(path, {}, seconds)
    except (TimeoutError, BlockingIOError):  # the second, once the questions have piled up
        return {"state": "stuck", "cause": f"it did not answer in {seconds:g} s"}
    except PermissionError:
        return {"state": "forbidden", "cause": f"no access to {path}: ask as root, or as the daemon's user"}
    except OSError:  # left by a daemon that was killed
        return {}
