"""Where traffic has been: decaying counts for each stretch of road with its own set of RSUs."""

import math

import numpy as np

from rsud.arrays import Floats, Ints, lookup
from rsud.control.tracking.fleet import Fleet
from rsud.control.trails import Steps

_MOST = 40_000  # stretches
_CROWD_S = 40.0  # how fast the count of vehicles around an RSU follows the traffic
_BUSY_CROWD = 14.0  # vehicles in range


class RoadMemory:
    def __init__(self, sites: int) -> None:
        self.signature, self.stretch = np.zeros(0, np.int64), np.zeros((0, 5))
        self.service = np.zeros(0, np.int64)  # of the latest vehicle there
        self.counts = np.zeros((0, 2))  # passages and vehicle-seconds
        self.watched_s = 0.0  # decays like the counts, so that they make rates
        self.crowd = np.zeros(sites)  # vehicles in range of each RSU, smoothed

    @property
    def busy(self) -> Floats:
        """From 0 to 1 for each RSU: how sure it is that the next vehicle is never far."""
        return -np.expm1(-((self.crowd / _BUSY_CROWD) ** 4))

    def learn(self, fleet: Fleet, steps: Steps, seconds: float, memory_s: float) -> None:
        if not memory_s or not (len(fleet) or self.watched_s):
            return
        decay = math.exp(-seconds / memory_s)
        self.counts *= decay
        self.watched_s = self.watched_s * decay + seconds
        crowd = np.bincount(fleet.links.site, minlength=len(self.crowd))
        self.crowd += (crowd - self.crowd) * min(1.0, seconds / min(self.watched_s, _CROWD_S))

        seen, first, group = np.unique(steps.signature, return_index=True, return_inverse=True)
        counts = np.column_stack([np.bincount(group), np.bincount(group, steps.seconds)])
        rows = lookup(self.signature, seen)
        old, new = rows >= 0, (rows < 0) & (seen != 0)
        self.counts[rows[old]] += counts[old]
        self.service[rows[old]] = steps.service[first[old]]
        if not new.any():
            return
        places = np.searchsorted(self.signature, seen[new])
        self.signature = np.insert(self.signature, places, seen[new])
        self.stretch = np.insert(self.stretch, places, steps.stretch[first[new]], axis=0)
        self.service = np.insert(self.service, places, steps.service[first[new]])
        self.counts = np.insert(self.counts, places, counts[new], axis=0)
        if len(self.signature) > _MOST:
            self._keep(np.sort(np.argpartition(-self.counts[:, 0], _MOST * 4 // 5)[: _MOST * 4 // 5]))

    def _keep(self, rows: Ints) -> None:
        self.signature, self.stretch = self.signature[rows], self.stretch[rows]
        self.service, self.counts = self.service[rows], self.counts[rows]
