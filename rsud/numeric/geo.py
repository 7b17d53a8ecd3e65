"""Degrees and metres."""

import math
from typing import NamedTuple

import numpy as np

from rsud.numeric.arrays import Floats
from rsud.numeric.portable import cos

METRES_PER_DEGREE = 111_195.0


def wrapped(degrees: Floats) -> Floats:
    """A difference of longitudes, the short way round."""
    turns: Floats = np.rint(degrees / 360)
    return degrees - 360 * turns


def offset(lat: Floats, lon: Floats, to_lat: Floats, to_lon: Floats) -> Floats:
    """Metres east and north, as two columns, from each point to another one nearby."""
    east = wrapped(to_lon - lon) * cos(np.radians(lat))
    return np.column_stack([east, to_lat - lat]) * METRES_PER_DEGREE


class Plane(NamedTuple):
    """Metres east and north of an origin. East is true to scale at the origin's latitude."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: Floats, lon: Floats) -> "Plane":
        return cls(float(np.median(lat)), float(lon[0] + np.median(wrapped(lon - lon[0]))))

    @property
    def east_per_degree(self) -> float:
        return METRES_PER_DEGREE * max(math.cos(math.radians(self.lat)), 1e-6)

    def project(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        return wrapped(lon - self.lon) * self.east_per_degree, (lat - self.lat) * METRES_PER_DEGREE

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.lat + y / METRES_PER_DEGREE, wrapped(self.lon + x / self.east_per_degree)
