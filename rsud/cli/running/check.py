from pathlib import Path
from typing import TYPE_CHECKING

from rsud.cli.common import AsJson, ConfigFile, print_json, print_table, warn
from rsud.errors import require

if TYPE_CHECKING:
    from rsud.network.zone import Zone


def check(config: ConfigFile, as_json: AsJson = False) -> None:
    """Check a configuration and every file that it names.

    Example: rsud check --config rsud.toml
    """
    import msgspec

    from rsud.telemetry.decoder import Routes

    zone = checked_zone(config)
    settings, sites = zone.config, zone.sites
    warn(*sites.reading.warnings.values())
    if as_json:
        document = msgspec.to_builtins(settings) | {"sites_file": settings.sites, "sites": sites.records()}
        document |= {"columns": sites.reading.columns(), "warnings": sites.reading.warnings}
        document["control"] |= {"deadline_s": settings.control.deadline, "lease_s": settings.control.lease}
        print_json(document)
        return
    routes = Routes(settings)
    gateways = "any sender" if routes.trusted is None else ", ".join(sorted(routes.trusted)) or "none"
    print_table(
        [
            ("zone", settings.zone),
            ("sites", f"{len(sites)} in {settings.sites}, {sites.always_on.sum()} of them always on"),
            ("columns", sites.reading),
            ("reach", f"{len(sites.shapes)} shapes and {len(sites) - len(sites.shapes)} circles"),
            ("power", f"{sites.on_watts.sum():.0f} W all on, {sites.sleep_watts.sum():.0f} W all asleep"),
            ("broker", f"{settings.mqtt.host}:{settings.mqtt.port}" + ", TLS" * settings.mqtt.tls),
            ("telemetry", ", ".join(routes.filters)),
            *(("polling", f"{each.topic}, every {each.poll_interval:g} s") for each in settings.polled),
            ("gateways", gateways),
            ("cycle", f"every {settings.control.period_s:g} s, within {settings.control.deadline:g} s"),
            ("gamma", f"{settings.cost.gamma:g}"),
        ]
    )
    print("The configuration is valid.")


def checked_zone(path: Path) -> "Zone":
    """All that the daemon would find wrong, found before it starts."""
    from rsud.bus.security import check_secrets
    from rsud.network.zone import load_zone
    from rsud.polling.key import check_keys
    from rsud.telemetry.decoder import Routes

    zone = load_zone(path)
    check_secrets(zone.config.mqtt)
    check_keys(zone.config)
    Routes(zone.config)
    if zone.config.http.port and zone.config.http.metrics:
        require("prometheus_client", "metrics")
    return zone
