import asyncio
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import print_table
from rsud.errors import InputError


def bridge(
    config: Annotated[Path, typer.Option("--config", "-c", help="The bridge's own configuration (TOML).")],
    wake: Annotated[
        bool, typer.Option("--wake", help="Switch every RSU on and exit, with 1 if one does not obey.")
    ] = False,
    check: Annotated[bool, typer.Option("--check", help="Check the configuration; touch no RSU.")] = False,
) -> None:
    """Switch real RSUs as the daemon commands, and switch them on whenever that is in doubt.

    Example: rsud bridge --config bridge.toml
    """
    from rsud.bridge.service import Bridge, wake_all
    from rsud.bridge.settings import load_settings
    from rsud.bus.security import check_secrets
    from rsud.log import start_logging

    if wake and check:
        raise InputError("--wake and --check do not go together: give one of them")
    settings = load_settings(config)
    if check:
        Bridge(settings, config)
        check_secrets(settings.mqtt)
        rows = [
            (rsu, device.driver, "" if device.driver == "program" else f"{device.host}:{device.port}")
            for rsu, device in settings.rsu.items()
        ]
        print_table(rows)
        print("The configuration is valid.")
        return
    # A broken MQTT secret is no reason not to start: the RSUs are woken, and the log names it.
    start_logging(settings.log)
    asyncio.run(wake_all(settings, config) if wake else Bridge(settings, config).run())
