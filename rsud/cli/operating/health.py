from typing import Annotated

import typer

from rsud.cli.common import AsJson, ConfigFile, positive, print_json, printable


def health(
    config: ConfigFile,
    timeout: Annotated[float, typer.Option(callback=positive, max=3600, help="Seconds.")] = 5.0,
    as_json: AsJson = False,
) -> None:
    """Exit 0 if the daemon on this machine is finishing cycles, and 1 if not. It asks no broker.

    A source that is unwell is named, and does not change the exit code: a restart would not help it.

    Example: rsud health --config rsud.toml
    """
    from rsud.config import load_config
    from rsud.daemon.local.address import UNIT_FOLDER, socket_folder
    from rsud.daemon.local.client import find_daemon

    settings = load_config(config)
    sources = []
    if found := find_daemon(settings, timeout):
        sources = found.status.get("sources", [])
        state, cause = found.status["state"], found.status.get("cause")
    else:
        folders = f"{socket_folder(settings)} or {UNIT_FOLDER}"
        state, cause = "absent", f"no daemon of this zone and broker has a socket in {folders}"
    if as_json:
        verdict = {"zone": settings.zone, "healthy": state == "online", "state": state, "cause": cause}
        print_json(verdict | {"sources": sources})
    else:
        print(printable(f"{state}: {cause}" if cause else state))
        for source in sources:
            if source["cause"]:
                print(printable(f"{source['name']} is {source['state']}: {source['cause']}"))
    raise typer.Exit(0 if state == "online" else 1)
