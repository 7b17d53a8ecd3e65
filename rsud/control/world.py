"""All that follows from a configuration."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rsud.config.schema import Control
from rsud.control.parameters import Parameters
from rsud.network.coverage import Coverage
from rsud.network.radio import Services
from rsud.network.sites import Sites
from rsud.network.zone import Zone
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE

NEAR_M = 5_000.0  # beyond the sites' reach: a vehicle that is farther away says nothing of their roads


@dataclass(frozen=True)
class World:
    """Building one may fail or take long, and putting it to use cannot. Nothing in it ever changes."""

    zone: Zone
    coverage: Coverage
    services: Services
    parameters: Parameters = field(default_factory=Parameters)

    @classmethod
    def of(cls, zone: Zone) -> "World":
        return cls(zone, Coverage(zone.sites), Services(zone.config.services))

    @cached_property
    def sites(self) -> Sites:
        return self.zone.sites

    @cached_property
    def control(self) -> Control:
        return self.zone.config.control

    @cached_property
    def period_s(self) -> float:
        return float(self.control.period_s)

    @cached_property
    def horizon_s(self) -> float:
        return float(self.zone.config.forecast.horizon_s)

    @cached_property
    def origin(self) -> tuple[float, float, float]:
        """The sites' plane, for kernels: its latitude, its longitude, and the metres of a degree east."""
        plane = self.sites.plane
        return plane.lat, plane.lon, plane.east_per_degree

    @cached_property
    def lead_s(self) -> Floats:
        """How long ahead each RSU has to be woken: its wake time, a tick to switch and one to assign."""
        return self.sites.wake_s + 2 * self.period_s

    @cached_property
    def longest_lead_s(self) -> float:
        return float(self.lead_s[~self.sites.always_on].max(initial=self.lead_s.min()))

    @cached_property
    def reuse_s(self) -> float:
        """For so long after it was made, a forecast may be used again: a whole number of periods.

        Only a coverage target allows for the few vehicles that this surprises.
        """
        if self.control.coverage_target is None:
            return 0.0
        traffic = self.parameters.traffic
        periods = min(
            self.longest_lead_s / self.period_s - traffic.shortest_lead,
            traffic.longest_reuse_s / self.period_s,
        )
        return max(math.floor(periods), 0) * self.period_s

    @cached_property
    def saving(self) -> float:
        """The mean watts that an RSU saves asleep. Prices are multiples of it."""
        return max(float(self.sites.saving_watts.mean()), 1e-3)

    @cached_property
    def position_doubt_m(self) -> float:
        """The error that every position is taken to have, which is none unless risk is weighed."""
        risk = self.zone.config.risk
        return 0.0 if risk.measure == "none" else float(risk.position_m)

    def blindness(self, blind_s: float) -> float:
        """1, or how many times as much care it takes that a vehicle is unseen for so long.

        The longer that is, the more ways it may have taken, each too unlikely to be worth an RSU. A coverage
        target needs no such care, as its audit steers the price.
        """
        if self.control.coverage_target is not None:
            return 1.0
        blindness = self.parameters.blindness
        return min(max(blind_s / blindness.brief_s, 1.0), blindness.dearest)

    def is_near(self, lat: float, lon: float) -> bool:
        west, south, east, north = self._near_bounds
        x = ((lon - self.origin[1] + 180) % 360 - 180) * self.origin[2]
        return west <= x <= east and south <= (lat - self.origin[0]) * METRES_PER_DEGREE <= north

    @cached_property
    def _near_bounds(self) -> tuple[float, float, float, float]:
        return self.coverage.bounds(NEAR_M)

    def remoteness(self, lat: Floats, lon: Floats) -> Ints:
        """0 for each place in reach, 1 for one that is near, and 2 for the others."""
        points = np.column_stack(self.sites.plane.project(lat, lon))
        is_far = self.coverage.outside(points) > NEAR_M
        return np.where(self.coverage.signatures_at(points) != 0, 0, 1 + is_far)

    def is_like(self, other: "World") -> bool:
        """Whether the two were built from the same files, as after a reload that changed nothing."""
        ours, theirs = self.zone, other.zone
        return (
            ours.config == theirs.config
            and ours.sites.records() == theirs.sites.records()
            and self.coverage.is_like(other.coverage)
            and _corners(ours) == _corners(theirs)
        )


def _corners(zone: Zone) -> list[object]:
    return [ring.tolist() for ring in zone.area.rings] if zone.area else []
