"""The coverage lost at borders: none with circles, but a shape may be all that reaches across one."""

import numpy as np

from rsud.network.area import Area
from rsud.network.coverage import Coverage
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints

_SAMPLES = 200_000


def lost_share(sites: Sites, zone_of: Ints, outlines: list[list[Floats]]) -> float:
    """Of the ground that some site reaches, the share that no site of its own zone does. From a sample."""
    coverage = Coverage(sites)
    west, south, east, north = coverage.bounds(0)
    points = np.random.default_rng(0).uniform((west, south), (east, north), (_SAMPLES, 2))
    links, (lat, lon) = coverage.links_at(points), sites.plane.degrees(*points.T)
    point, zone, lost = links.owner, zone_of[links.site], links.counts > 0
    for number, rings in enumerate(outlines):
        reached = np.unique(point[zone == number])
        lost[reached[Area(rings).contains(lat[reached], lon[reached])]] = False
    return float(lost.sum() / max(np.count_nonzero(links.counts), 1))
