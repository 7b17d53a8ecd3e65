import asyncio
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import print_table, printable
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
    from rsud.bridge.service import Bridge
    from rsud.bridge.settings import clear_text_warning, load_settings
    from rsud.bridge.state_file import StateFile
    from rsud.bus.security import check_secrets
    from rsud.system.log import start_logging

    if wake and check:
        raise InputError("--wake and --check do not go together: give one of them")
    if wake:
        _wake(config)
        return
    settings = load_settings(config)
    if check:
        Bridge(settings, config)
        check_secrets(settings.mqtt)
        rows = [
            (
                rsu,
                each.driver,
                "" if each.driver == "program" else f"{each.host}:{each.port}",
                each.poe_port or "",
            )
            for rsu, each in settings.rsu.items()
        ]
        print_table(rows)
        if warning := clear_text_warning(settings):
            print(f"Warning: {printable(warning)}.")
        print("The configuration is valid.")
        return
    # A broken MQTT secret is no reason not to start: the RSUs are woken, and the log names it.
    start_logging(settings.log)
    asyncio.run(Bridge(settings, config, StateFile.of(config)).run())


def _wake(config: Path) -> None:
    from rsud.bridge.settings import Settings, load_settings
    from rsud.bridge.state_file import StateFile
    from rsud.bridge.wake import wake_all
    from rsud.system.log import log, start_logging

    try:
        settings, mistake = load_settings(config), None
    except (InputError, OSError) as error:
        settings, mistake = Settings(), error
    start_logging(settings.log)
    saved = StateFile.of(config)
    if mistake:
        if not saved.devices:
            raise mistake
        log.warning("config_broken", cause=str(mistake), waking_from=str(saved.path))
    asyncio.run(wake_all(settings.rsu, config, saved))
