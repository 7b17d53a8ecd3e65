"""The optimum, on HiGHS.

The paper's program keeps rings whole with Miller-Tucker-Zemlin rows, whose bound is weak. This one has
the same plans, but links have no direction, and a row is added for each cut that a solution falls short
on: every site must have two separate paths to its hub.
"""

import time

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.errors import require
from rsud.planning.cycles.model import Model, Progress, cost_of, rings_of
from rsud.solver.mip import Mip

MOST_SITES, MOST_HUBS = 200, 200
_GAP, _UNIT = 1e-9, 1_000_000  # scipy's flows are whole numbers
# The start is nearly always the best plan, so HiGHS's own search for one only delays the proof.
_OPTIONS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def exact(m: Model, tour: Ints, deadline: float, seed: int, progress: Progress) -> tuple[Ints, float]:
    """The best tour, starting from a good one, and a lower bound. They meet unless the time runs out."""
    began, program, cost, bound = time.monotonic(), _Program(m), cost_of(m, tour), 0.0
    mip, whole = program.mip, False
    while bound < cost * (1 - 2 * _GAP) and (now := time.monotonic()) < deadline:
        progress((now - began) / (deadline - began))
        if whole:
            mip.highs.setSolution(len(start := program.values_of(tour)), np.arange(len(start)), start)
        values, proven = mip.solve(deadline, _GAP, seed) if whole else mip.solve_linear(deadline)
        if values is None:
            break
        bound = max(bound, proven)
        if program.cut_off(np.rint(values) if whole else values):
            continue
        if whole:
            tour = min(tour, program.tour_of(np.rint(values)), key=lambda one: cost_of(m, one))
            break
        whole = True  # the relaxation has all its cuts
        mip.highs.changeColsIntegrality(len(values), np.arange(len(values)), np.ones(len(values), np.uint8))
    return tour, min(bound, cost_of(m, tour))


class _Program:
    def __init__(self, m: Model) -> None:
        self.m, self.mip = m, Mip()
        for name, value in _OPTIONS.items():
            self.mip.highs.setOptionValue(name, value)
        mip, hubs, sites, reach = self.mip, m.hubs, m.sites, m.distance[m.hubs :, : m.hubs].ravel()
        assignment = m.weight * m.assignment[hubs:, :hubs].ravel()
        self.one, self.other = np.triu_indices(sites, 1)
        self.link = mip.columns(m.distance[hubs + self.one, hubs + self.other])
        self.opened = mip.columns(m.opening)
        pair, each_hub = np.arange(sites * hubs), np.arange(hubs)
        site, hub = np.divmod(pair, hubs)
        spoke, served = mip.columns(reach), mip.columns(assignment)
        # A ring of one site is a column to itself. As a double spoke it would weaken the bound.
        lone = mip.columns(m.opening[hub] + 2 * reach + assignment)
        self.spoke, self.served, self.lone = (one.reshape(sites, hubs) for one in (spoke, served, lone))
        ends = (self.one, self.link, 1), (self.other, self.link, 1)
        mip.rows(sites, 1, 1, (site, served, 1), (site, lone, 1))
        mip.rows(sites, 2, 2, *ends, (site, spoke, 1), (site, lone, 2))
        mip.rows(hubs, 0, 0, (hub, spoke, 1), (each_hub, self.opened, -2))
        mip.rows(hubs, 0, 1, (hub, lone, 1), (each_hub, self.opened, 1))
        mip.rows(len(pair), -np.inf, 0, (pair, served, 1), (pair, self.opened[hub], -1))
        mip.rows(len(pair), -np.inf, 0, (pair, spoke, 1), (pair, served, -1))

    def cut_off(self, values: Floats) -> bool:
        """Add the rows that these values break, if there are any."""
        sparse, graphs = require("scipy.sparse", "plan"), require("scipy.sparse.csgraph", "plan")
        hubs, sink, added = self.m.hubs, len(self.m.distance), False
        capacity = np.pad(self._links(values), (0, 1))
        for site in range(self.m.sites):
            capacity[:hubs, sink] = 2 * values[self.served[site]]
            scaled = sparse.csr_array(np.rint(capacity * _UNIT).clip(0).astype(np.int32))
            found = graphs.maximum_flow(scaled, hubs + site, sink)
            if found.flow_value < (capacity[:hubs, sink].sum() - 1e-3) * _UNIT:
                inside = np.zeros(sink + 1, np.bool_)
                inside[graphs.breadth_first_order(scaled - found.flow > 0, hubs + site)[0]] = True
                added = True
                self._add_cut(site, inside[hubs:sink], inside[:hubs])
        return self._match_hubs(values) or added

    def _add_cut(self, site: int, sites: Flags, hubs: Flags) -> None:
        """If `site` has none of these hubs, two links leave these sites for other sites or other hubs."""
        leaving = np.append(self.link[sites[self.one] != sites[self.other]], self.spoke[sites][:, ~hubs])
        self._add_row(0, np.inf, (leaving, 1), (self.served[site, ~hubs], -2))

    def _match_hubs(self, values: Floats) -> bool:
        """Linked sites have the same hub."""
        served, added = values[self.served], False
        for n in np.flatnonzero(values[self.link] > 1e-3):
            one, other = self.one[n], self.other[n]
            more = served[one] > served[other]
            if values[self.link[n]] + (served[one] - served[other])[more].sum() > 1.001:
                terms = (self.served[one, more], 1), (self.served[other, more], -1)
                self._add_row(-np.inf, 1, (self.link[n : n + 1], 1), *terms)
                added = True
        return added

    def _add_row(self, low: float, high: float, *terms: tuple[Ints, int]) -> None:
        self.mip.rows(1, low, high, *((np.zeros_like(columns), columns, factor) for columns, factor in terms))

    def _links(self, values: Floats) -> Floats:
        """From node to node. None leaves a hub, since no ring runs through a second one."""
        hubs, links = self.m.hubs, np.zeros_like(self.m.distance)
        links[hubs + self.one, hubs + self.other] = values[self.link]
        links += links.T
        links[hubs:, :hubs] = values[self.spoke]
        return links

    def values_of(self, tour: Ints) -> Floats:
        hubs, values, links = self.m.hubs, np.zeros(self.lone.max() + 1), np.zeros_like(self.m.distance)
        for ring in rings_of(self.m, tour):
            if len(ring) == 2:
                values[self.lone[ring[1] - hubs, ring[0]]] = 1
            else:
                values[self.opened[ring[0]]] = values[self.served[ring[1:] - hubs, ring[0]]] = 1
                links[ring, np.roll(ring, 1)] = 1
        links += links.T
        values[self.link], values[self.spoke] = links[hubs + self.one, hubs + self.other], links[hubs:, :hubs]
        return values

    def tour_of(self, values: Floats) -> Ints:
        links, tour = self._links(values), []
        links[self.m.hubs :, : self.m.hubs] += values[self.lone]
        for hub in range(self.m.hubs):
            tour.append(hub)
            while links[:, tour[-1]].any():
                tour.append(int(links[:, tour[-1]].argmax()))
                links[tour[-1]] = 0
        return np.array(tour)
