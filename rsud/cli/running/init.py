import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import printable
from rsud.errors import InputError

_STARTER = Path(__file__).parents[2] / "starter"
# By name, as a checkout's copy of that folder gathers whatever is tried out in it.
FILES = (
    "rsud.toml",
    "sites.csv",
    "day.fcd.xml",
    "bridge.toml",
    "systemd/rsud.service",
    "systemd/rsud-bridge.service",
    "mosquitto/mosquitto.conf",
    "mosquitto/acl",
    "mosquitto/zone-bridge.conf",
)
_NEXT = """
Next:
  cd {folder}
  rsud check --config rsud.toml
  rsud simulate day.fcd.xml --config rsud.toml --compare --report report.html
Then put your broker in rsud.toml and your RSUs in sites.csv, and watch it decide:
  rsud run --config rsud.toml --dry-run"""


def init(folder: Annotated[Path, typer.Argument(help="It is made if it is not there.")]) -> None:
    """Write a configuration to start from, with sample sites and traffic, the units and the broker's files.

    A file that is already there is kept as it is.

    Example: rsud init mine
    """
    for name in FILES:
        is_new = _write_new(folder / name, (_STARTER / name).read_bytes())
        print("wrote" if is_new else "kept ", printable(str(folder / name)))
    print(_NEXT.format(folder=printable(shlex.quote(str(folder.absolute())))))


def _write_new(path: Path, content: bytes) -> bool:
    """Returns whether it was written."""
    if os.path.lexists(path):
        return False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb", buffering=0) as file:
            try:
                while content:
                    content = content[file.write(content) :]
            except OSError:
                path.unlink()  # or the next run would keep half a file
                raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}): name a folder that you may write to"
        ) from error
    return True
