"""The cheapest sets of RSUs, one for each part of the time, that together miss only so much."""

import math
from dataclasses import dataclass

import numpy as np

from rsud.network.coverage import Links
from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Floats
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.problem import Problem
from rsud.solver.run import Job

_BISECTIONS, _ITERATIONS, _PATIENCE = 12, 1_000, 100


def switched_watts(sites: Sites) -> Floats:
    """What it costs a policy to have each RSU on."""
    return np.where(sites.always_on, 0, sites.on_watts - sites.sleep_watts)


def cheapest_sets(sites: Sites, links: Links, visits: Floats, seconds: Floats, allowed: float) -> Flags:
    """A row of RSUs for each part of the time, that leave `allowed` vehicle-seconds uncovered at most.

    `links` is per place, `visits` the vehicle-seconds per part and place, `seconds` each part's length.
    One price of a miss shares the allowance out between the parts.
    """
    parts = _TimeParts(links, visits, seconds[:, None] * switched_watts(sites), sites.always_on)
    enough = np.array([parts.solve(n, math.inf) for n in range(len(visits))])
    too_few = np.tile(sites.always_on, (len(visits), 1))
    if allowed < 1 or not parts.cost.any():
        return enough
    low, high = parts.cost[parts.cost > 0].min() / max(1, visits.sum()), 2 * parts.cost.max()
    for _ in range(_BISECTIONS):
        price, sets = math.sqrt(low * high), enough.copy()
        for n in np.flatnonzero((enough != too_few).any(axis=1)).tolist():
            sets[n] = parts.solve(n, price)
        if parts.missed(sets) <= allowed:
            high, enough = price, sets
        else:
            low, too_few = price, sets
    # No price need use the allowance up, so close in on it from both sides.
    candidates = [parts.trimmed(sets, allowed) for sets in (enough, parts.filled(too_few, allowed))]
    return min(candidates, key=lambda sets: float(parts.cost[sets].sum()))


@dataclass(frozen=True)
class _TimeParts:
    links: Links
    visits: Floats  # per part and place
    cost: Floats  # per part and RSU
    always_on: Flags

    def solve(self, part: int, price: float) -> Flags:
        """The best set for one part, when a missed vehicle-second costs this much."""
        visited = np.flatnonzero(self.visits[part])
        links, weight = self.links.rows(visited), self.visits[part, visited]
        problem = Problem(
            self.cost[part], links.start, links.site, 0 * links.reach, weight, np.full(len(weight), price)
        )
        is_on = self.always_on.copy()
        is_on[Engine().solve(Job(problem, Budget(iterations=_ITERATIONS, patience=_PATIENCE))).open] = True
        return is_on

    def missed(self, sets: Flags) -> float:
        return float(sum(self.visits[n, self.links.among(is_on) == 0].sum() for n, is_on in enumerate(sets)))

    def filled(self, sets: Flags, allowed: float) -> Flags:
        """Add the RSU that covers the most for its cost, until few enough are missed."""
        sets, excess = sets.copy(), self.missed(sets) - allowed
        gain = np.array([self._in_reach(n, is_on, 0) for n, is_on in enumerate(sets)])
        while excess > 0 and gain.any():
            worth = np.minimum(gain, excess) / np.maximum(self.cost, 1e-9)
            part, site = divmod(int(worth.argmax()), sets.shape[1])
            sets[part, site], excess = True, excess - gain[part, site]
            gain[part] = self._in_reach(part, sets[part], 0)
        return sets

    def trimmed(self, sets: Flags, allowed: float) -> Flags:
        """Drop the RSU that covers the least for its cost, while the allowance lasts."""
        sets, left = sets.copy(), allowed - self.missed(sets)
        loss = np.array([self._in_reach(n, is_on, 1) for n, is_on in enumerate(sets)])
        while (spare := sets & (loss <= left) & (self.cost > 0)).any():
            worth = np.where(spare, loss / np.maximum(self.cost, 1e-9), np.inf)
            part, site = divmod(int(worth.argmin()), sets.shape[1])
            sets[part, site], left = False, left - loss[part, site]
            loss[part] = self._in_reach(part, sets[part], 1)
        return sets

    def _in_reach(self, part: int, is_on: Flags, count: int) -> Floats:
        """For each RSU, the vehicle-seconds in its reach that just `count` of the set reach."""
        weight = np.where(self.links.among(is_on) == count, self.visits[part], 0)
        return np.bincount(self.links.site, weight[self.links.owner], len(is_on)).astype(np.float64)
