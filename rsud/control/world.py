"""All that follows from a configuration. Building it may fail; putting it to use cannot."""

from dataclasses import dataclass
from functools import cached_property

from rsud.network.coverage import Coverage
from rsud.network.radio import Services
from rsud.network.zone import Zone
from rsud.numeric.arrays import Floats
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

    @cached_property
    def lead_s(self) -> Floats:
        """How long ahead each RSU has to be woken: its wake time, a tick to switch and one to assign."""
        return self.zone.sites.wake_s + 2 * self.zone.config.control.period_s

    @cached_property
    def longest_lead_s(self) -> float:
        return float(self.lead_s[~self.zone.sites.always_on].max(initial=self.lead_s.min()))

    @property
    def horizon_s(self) -> float:
        return float(self.zone.config.forecast.horizon_s)

    @cached_property
    def saving(self) -> float:
        """The mean watts that an RSU saves asleep. Prices are multiples of it."""
        return max(float(self.zone.sites.saving_watts.mean()), 1e-3)
