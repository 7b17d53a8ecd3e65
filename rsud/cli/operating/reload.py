import os
from pathlib import Path

from rsud.cli.common import ConfigFile, printable
from rsud.errors import InputError, RunError

_TIMEOUT_S = 80.0  # below the time that systemd allows a reload


def reload(config: ConfigFile) -> None:
    """Have the daemon on this machine read its files again, as SIGHUP does, and say how that went.

    Example: rsud reload --config rsud.toml
    """
    from rsud.config import load_config
    from rsud.daemon.local.client import ask, find_daemon

    if folder := os.environ.get("RUNTIME_DIRECTORY"):  # in the unit, where the file may be past reading
        sockets = sorted(Path(folder.split(":")[0]).glob("*.sock"))
    else:
        found = find_daemon(load_config(config), 5.0)
        sockets = [found.path] if found else []
    if not sockets:
        raise RunError("no daemon of this zone and broker runs on this machine: see `rsud health`")
    for path in sockets:
        reply = ask(path, {"do": "reload"}, _TIMEOUT_S)
        if not reply.get("ok"):
            raise InputError(f"nothing has changed: {reply.get('message', 'the daemon did not answer')}")
        print(printable(reply["message"]))
