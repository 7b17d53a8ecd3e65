"""The optimum, on HiGHS.

The paper's program keeps rings whole with Miller-Tucker-Zemlin rows, whose bound is weak. This one has
the same plans, but links have no direction, and a row is added for each cut that a solution falls short
on: every site must have two separate paths to its hub.
"""

import time

import numpy as np

from rsud.errors import require
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.planning.cycles.model import Model, Progress, cost_of, rings_of
from rsud.solver.mip import Mip

MOST_SITES, MOST_HUBS = 200, 200
_GAP = 1e-9
_FLOW_SCALE = 1_000_000  # scipy's flows are whole numbers
# The start is nearly always the best plan, so HiGHS's own search for one only delays the proof.
_OPTIONS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def exact(model: Model, tour: Ints, deadline: float, seed: int, progress: Progress) -> tuple[Ints, float]:
    """The best tour, starting from a good one, and a lower bound. They meet unless the time runs out."""
    began, program, cost, bound = time.monotonic(), _Program(model), cost_of(model, tour), 0.0
    mip, is_integer = program.mip, False
    while bound < cost * (1 - 2 * _GAP) and (now := time.monotonic()) < deadline:
        progress((now - began) / (deadline - began))
        if is_integer:
            mip.highs.setSolution(len(start := program.values_of(tour)), np.arange(len(start)), start)
        values, proven = mip.solve(deadline, _GAP, seed) if is_integer else mip.solve_linear(deadline)
        if values is None:
            break
        bound = max(bound, proven)
        if program.cut_off(np.rint(values) if is_integer else values):
            continue
        if is_integer:
            tour = min(tour, program.tour_of(np.rint(values)), key=lambda one: cost_of(model, one))
            break
        is_integer = True  # the relaxation has all its cuts
        mip.highs.changeColsIntegrality(len(values), np.arange(len(values)), np.ones(len(values), np.uint8))
    return tour, min(bound, cost_of(model, tour))


class _Program:
    """The program's columns, each from 0 to 1, by their numbers:

    link[n]            the sites first_end[n] and second_end[n] are neighbours in a ring
    opened[hub]        the hub has a ring of two sites or more
    served[site, hub]  the site is in that ring
    spoke[site, hub]   and is next to the hub
    lone[site, hub]    the hub's ring has this site alone
    """

    def __init__(self, model: Model) -> None:
        self.model, self.mip = model, Mip()
        for name, value in _OPTIONS.items():
            self.mip.highs.setOptionValue(name, value)
        mip = self.mip
        hubs = model.hubs
        sites = model.sites
        spoke_length = model.distance[model.hubs :, : model.hubs].ravel()
        assignment = model.weight * model.assignment[hubs:, :hubs].ravel()
        self.first_end, self.second_end = np.triu_indices(sites, 1)
        self.link = mip.columns(model.distance[hubs + self.first_end, hubs + self.second_end])
        self.opened = mip.columns(model.opening)
        pair, each_hub = np.arange(sites * hubs), np.arange(hubs)
        site, hub = np.divmod(pair, hubs)
        spoke, served = mip.columns(spoke_length), mip.columns(assignment)
        # A ring of one site is a column to itself. As a double spoke it would weaken the bound.
        lone = mip.columns(model.opening[hub] + 2 * spoke_length + assignment)
        self.spoke, self.served, self.lone = (one.reshape(sites, hubs) for one in (spoke, served, lone))
        ends = (self.first_end, self.link, 1), (self.second_end, self.link, 1)
        mip.rows(sites, 1, 1, (site, served, 1), (site, lone, 1))  # a site has one hub
        mip.rows(sites, 2, 2, *ends, (site, spoke, 1), (site, lone, 2))  # and two links
        mip.rows(hubs, 0, 0, (hub, spoke, 1), (each_hub, self.opened, -2))  # an opened hub has two spokes
        mip.rows(hubs, 0, 1, (hub, lone, 1), (each_hub, self.opened, 1))  # a hub has at most one ring
        # Only an opened hub serves a site, and a spoke leads to the site's own hub.
        mip.rows(len(pair), -np.inf, 0, (pair, served, 1), (pair, self.opened[hub], -1))
        mip.rows(len(pair), -np.inf, 0, (pair, spoke, 1), (pair, served, -1))

    def cut_off(self, values: Floats) -> bool:
        """Add the rows that these values break. Were there any?

        From each site a flow of 2 must reach the hubs that serve it. Where less does, the least cut gives a
        row.
        """
        sparse, graphs = require("scipy.sparse", "plan"), require("scipy.sparse.csgraph", "plan")
        hubs, sink, added = self.model.hubs, len(self.model.distance), False
        capacity = np.pad(self._links(values), (0, 1))
        for site in range(self.model.sites):
            capacity[:hubs, sink] = 2 * values[self.served[site]]
            scaled = sparse.csr_array(np.rint(capacity * _FLOW_SCALE).clip(0).astype(np.int32))
            found = graphs.maximum_flow(scaled, hubs + site, sink)
            if found.flow_value < (capacity[:hubs, sink].sum() - 1e-3) * _FLOW_SCALE:
                inside = np.zeros(sink + 1, np.bool_)
                inside[graphs.breadth_first_order(scaled - found.flow > 0, hubs + site)[0]] = True
                added = True
                self._add_cut(site, inside[hubs:sink], inside[:hubs])
        return self._match_hubs(values) or added

    def _add_cut(self, site: int, sites: Flags, hubs: Flags) -> None:
        """If `site` has none of these hubs, two links leave these sites for other sites or other hubs."""
        leaving = np.append(
            self.link[sites[self.first_end] != sites[self.second_end]], self.spoke[sites][:, ~hubs]
        )
        self._add_row(0, np.inf, (leaving, 1), (self.served[site, ~hubs], -2))

    def _match_hubs(self, values: Floats) -> bool:
        """Add the rows that these values break of "linked sites have the same hub". Were there any?"""
        served, added = values[self.served], False
        for n in np.flatnonzero(values[self.link] > 1e-3):
            one, other = self.first_end[n], self.second_end[n]
            more = served[one] > served[other]
            if values[self.link[n]] + (served[one] - served[other])[more].sum() > 1.001:
                terms = (self.served[one, more], 1), (self.served[other, more], -1)
                self._add_row(-np.inf, 1, (self.link[n : n + 1], 1), *terms)
                added = True
        return added

    def _add_row(self, low: float, high: float, *terms: tuple[Ints, int]) -> None:
        self.mip.rows(1, low, high, *((np.zeros_like(columns), columns, factor) for columns, factor in terms))

    def _links(self, values: Floats) -> Floats:
        """The matrix of the links' values. None leaves a hub, since no ring runs through a second one."""
        hubs, links = self.model.hubs, np.zeros_like(self.model.distance)
        links[hubs + self.first_end, hubs + self.second_end] = values[self.link]
        links += links.T
        links[hubs:, :hubs] = values[self.spoke]
        return links

    def values_of(self, tour: Ints) -> Floats:
        """The columns' values for a plan."""
        hubs = self.model.hubs
        values = np.zeros(self.lone.max() + 1)
        links = np.zeros_like(self.model.distance)
        for ring in rings_of(self.model, tour):
            if len(ring) == 2:
                values[self.lone[ring[1] - hubs, ring[0]]] = 1
            else:
                values[self.opened[ring[0]]] = values[self.served[ring[1:] - hubs, ring[0]]] = 1
                links[ring, np.roll(ring, 1)] = 1
        links += links.T
        values[self.link] = links[hubs + self.first_end, hubs + self.second_end]
        values[self.spoke] = links[hubs:, :hubs]
        return values

    def tour_of(self, values: Floats) -> Ints:
        """The plan for whole values that break no row."""
        links, tour = self._links(values), []
        links[self.model.hubs :, : self.model.hubs] += values[self.lone]
        for hub in range(self.model.hubs):
            tour.append(hub)
            while links[:, tour[-1]].any():
                tour.append(int(links[:, tour[-1]].argmax()))
                links[tour[-1]] = 0
        return np.array(tour)
