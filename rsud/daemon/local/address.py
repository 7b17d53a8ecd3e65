"""Where the sockets are. Each daemon has its own, as a standby may share the folder."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rsud.config import Config
from rsud.files.state import state_folder

UNIT_FOLDER = Path("/run/rsud")  # the unit's RuntimeDirectory, of which a shell is not told
_LONGEST_PATH = 107  # bytes of a socket's address


def socket_folder(config: Config) -> Path:
    return Path(os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0] or state_folder(config.state_dir))


def socket_name(config: Config, instance: str) -> str:
    """The broker counts too, or a test daemon would get the orders for a real zone of the same name."""
    zone = f"{config.mqtt.host} {config.mqtt.port} {config.zone}"
    return f"{hashlib.sha256(zone.encode()).hexdigest()[:12]}-{instance}.sock"


@contextmanager
def socket_address(path: Path) -> Iterator[str]:
    """The path in a form that fits a socket's address."""
    if len(os.fsencode(path)) <= _LONGEST_PATH:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)
