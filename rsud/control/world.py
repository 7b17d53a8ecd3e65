"""All that follows from a configuration. Building it may fail; putting it to use cannot."""

from dataclasses import dataclass

from rsud.network.coverage import Coverage
from rsud.network.radio import Services
from rsud.network.zone import Zone
from rsud.telemetry.decoder import Routes


@dataclass(frozen=True)
class World:
    zone: Zone
    coverage: Coverage
    services: Services
    routes: Routes

    @classmethod
    def of(cls, zone: Zone) -> "World":
        return cls(zone, Coverage(zone.sites), Services(zone.config.services), Routes(zone.config))
