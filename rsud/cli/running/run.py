import os
import signal
from typing import Annotated

import typer

from rsud.cli.common import ConfigFile


def run(
    config: ConfigFile,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Decide and log, but publish nothing.")] = False,
) -> None:
    """Run the daemon. SIGHUP reloads the configuration; SIGTERM switches every RSU on and stops.

    Example: rsud run --config rsud.toml
    """
    # Until the event loop takes over: nothing is commanded yet, so there is nothing to undo. An exception
    # would be lost if the signal came within a finalizer, of which the compiler runs many.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from rsud.cli.running.check import checked_zone

    zone = checked_zone(config)
    from rsud.daemon.service import run_daemon

    run_daemon(config, zone, dry_run)
