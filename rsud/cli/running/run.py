import signal
import sys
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
    # Until the event loop takes over: nothing is commanded yet, so there is nothing to undo.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    from rsud.cli.running.check import checked_zone

    zone = checked_zone(config)
    from rsud.daemon.service import run_daemon

    run_daemon(config, zone, dry_run)
