"""The forecast for an old fix: the vehicle may have taken any road since, so all within its reach count."""

import numpy as np

from rsud.arrays import Flags, Floats
from rsud.control.cone import farthest
from rsud.control.needs import Needs
from rsud.control.tracking.fleet import Fleet
from rsud.jit import kernel
from rsud.network.coverage import Coverage, spots

OLD_S = 3.0  # a fix that is older than this says too little about the way that its vehicle took
_CELL_M, _MOST_PLACES = 40.0, 40_000
_AROUND = 0.7 * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])  # of the range


class Margin:
    def __init__(self, coverage: Coverage) -> None:
        # RSUs stand by roads, so the places around them stand in for roads where nobody has been heard.
        sites, range_m = np.column_stack([coverage.grid.x, coverage.grid.y]), coverage.grid.range_m[:, None]
        self.places = np.vstack([sites + range_m * way for way in _AROUND])
        self._cells: set[tuple[float, float]] = set()

    def learn(self, fleet: Fleet, coverage: Coverage) -> None:
        fixes = fleet.fix[fleet.heard & (fleet.links.counts > 0)][:200]
        cells = dict(zip(map(tuple, (fixes // _CELL_M).tolist()), fixes, strict=True))
        if (new := [fix for cell, fix in cells.items() if cell not in self._cells]) and len(
            self._cells
        ) < _MOST_PLACES:
            self._cells.update(cells)
            self.places = np.vstack([self.places, new])

    def needs(self, fleet: Fleet, coverage: Coverage, lead_s: float) -> Needs:
        old = fleet.most_age > OLD_S
        radius = farthest(fleet.speed[old], fleet.most_age[old] + lead_s)
        near = np.zeros(len(self.places) * old.any(), np.bool_)
        _within(self.places, fleet.fix[old], radius, near)
        stretch = spots(self.places[np.flatnonzero(near)])
        return Needs(
            stretch, coverage.signatures(stretch), np.full(len(stretch), np.inf), np.zeros(len(stretch))
        )


@kernel
def _within(places: Floats, centres: Floats, radius: Floats, near: Flags) -> None:
    for p in range(len(near)):
        for v in range(len(radius)):
            if (places[p, 0] - centres[v, 0]) ** 2 + (places[p, 1] - centres[v, 1]) ** 2 <= radius[v] ** 2:
                near[p] = True
                break
