"""Files of state. A power cut leaves the old one or the new one, and a damaged one is kept aside."""

import os
import threading
from contextlib import suppress
from pathlib import Path

_writing = threading.Lock()


def state_folder(configured: str | None = None) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111  # never raises
    return Path(configured or os.environ.get("STATE_DIRECTORY", "").split(":")[0] or Path(home, "rsud"))


def set_aside(path: Path) -> str:
    """Rename a damaged file, if that can be done. Returns the new name either way."""
    aside = path.with_suffix(".unreadable")
    with suppress(OSError):
        path.replace(aside)
    return str(aside)


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".new")
    with _writing:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        # The rename survives a power cut only once the folder is synced too.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
