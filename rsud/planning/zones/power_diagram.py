"""The power diagram of the sites, and the outlines of the zones that are made of its cells.

A place lies in the cell of the site with the least distance ** 2 - range ** 2. The diagram is read off the
lower convex hull of the sites, each lifted to the height x ** 2 + y ** 2 - range ** 2: each triangle of that
hull is a corner where three cells meet. A ring of made-up sites, the ghosts, closes the outer cells.
"""

import numpy as np

from rsud.errors import require
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.portable import cos, sin

_GHOST_ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_OUTSKIRTS_M = 2000.0  # the ghosts stand at least this far beyond all reach


class PowerDiagram:
    def __init__(self, xy: Floats, range_m: Floats) -> None:
        longest = np.argsort(-range_m, kind="stable")  # of the sites on one pole, only this has a cell
        self.sites = longest[np.unique(xy[longest].round(), axis=0, return_index=True)[1]]
        self.has_cell, xy, range_m = np.zeros(len(xy), np.bool_), xy[self.sites], range_m[self.sites]
        centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
        scale = 1.5 * (np.hypot(*(xy - centre).T) + range_m).max() + _OUTSKIRTS_M
        points = np.vstack([(xy - centre) / scale, np.column_stack([cos(_GHOST_ANGLES), sin(_GHOST_ANGLES)])])
        height = np.square(points).sum(axis=1) - np.square(np.append(range_m, 0 * _GHOST_ANGLES) / scale)
        # QJ shakes the input by a hair, which settles the ties of a grid.
        hull = require("scipy.spatial", "plan").ConvexHull(
            np.column_stack([points, height]), qhull_options="QJ"
        )
        self.triangles, self.neighbours = hull.simplices, hull.neighbors
        normal = hull.equations[:, :3]
        self.corners = centre - scale * normal[:, :2] / (2 * normal[:, 2:])
        # List the sites of every triangle anticlockwise, so that outlines run one way.
        a, b, c = points[self.triangles].transpose(1, 0, 2)
        clockwise = (b - a)[:, 0] * (c - a)[:, 1] < (b - a)[:, 1] * (c - a)[:, 0]
        for table in (self.triangles, self.neighbours):
            table[clockwise] = table[clockwise, ::-1]
        self.has_cell[self.sites] = np.isin(np.arange(len(xy)), self.triangles)

    def outlines(self, zone_of: Ints, count: int) -> list[list[Floats]]:
        """Each zone's closed rings, with the zone on their left. Neighbours share their corners exactly."""
        zone = np.append(zone_of[self.sites], np.full(len(_GHOST_ANGLES), -1))[self.triangles]
        # For each zone, the corner that follows each corner on its outline.
        onward: list[dict[int, int]] = [{} for _ in range(count)]
        for triangle, k in np.argwhere((zone >= 0) & (zone != np.roll(zone, 1, axis=1))).tolist():
            onward[zone[triangle, k]][triangle] = int(self.neighbours[triangle, (k + 1) % 3])
        outlines: list[list[Floats]] = [[] for _ in range(count)]
        for rings, steps in zip(outlines, onward, strict=True):
            while steps:
                ring = [min(steps)]
                while ring[-1] in steps:
                    ring.append(steps.pop(ring[-1]))
                rings.append(self.corners[ring])
        return outlines
