"""The best assignment within capacities so far, and how a new one is built."""

import math

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints
from rsud.solver.budget import SLICE, Budget
from rsud.solver.capacity.packing import Packing, improve, new_packing, place
from rsud.solver.problem import Problem, Solution
from rsud.solver.rng import Rng, generator, new_rng
from rsud.solver.state.graph import strict_graph


class BestPacking:
    """A *required* client is one with no price for leaving it out. Here it has a prohibitive one."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        assert problem.demand is not None and problem.capacity is not None
        self.problem, self.budget = problem, budget
        self.demand, self.capacity = problem.demand, problem.capacity
        self.required = np.isinf(problem.penalty)
        dearest = np.where(self.required, 0.0, problem.penalty)
        np.maximum.at(dearest, problem.owner, problem.cost * problem.weight[problem.owner])
        # More than any answer costs otherwise, so that serving one more required client always pays.
        self.prohibitive = math.ceil(problem.opening.sum() + dearest.sum() + 1)
        self.graph = strict_graph(problem, np.full(problem.clients, np.inf), self.prohibitive)
        self.total, self.used_link = np.inf, self.graph.start[1:] - np.uint32(1)

    def offer(self, used_link: Indices) -> None:
        """Keep this choice of a link per client if it is the cheapest so far."""
        total = (
            self.graph.cost[used_link].sum()
            + self.graph.opening[np.unique(self.graph.facility[used_link])].sum()
        )
        if total < self.total * (1 - 1e-12):
            self.total, self.used_link = total, used_link.copy()
            self.budget.improved(total)

    @property
    def assignment(self) -> Ints:
        facility = self.graph.facility[self.used_link].astype(np.int64)
        return np.where(facility < self.problem.facilities, facility, -1)

    @property
    def surcharge(self) -> float:
        """The prohibitive prices within `total`, which are no part of the answer's cost."""
        return float(self.prohibitive * np.count_nonzero(self.required & (self.assignment < 0)))

    def proven(self, bound: float) -> bool:
        return bool(bound >= self.total - self.budget.gap * (self.total - self.surcharge))

    def solution(self, bound: float) -> Solution:
        """Its bound holds for all answers that leave out no more of the required clients."""
        assignment = self.assignment
        used = np.unique(assignment[assignment >= 0])
        paid = self.graph.cost[self.used_link][~self.required | (assignment >= 0)]
        cost = float(paid.sum() + self.problem.opening[used].sum())
        bound = max(0.0, min(bound - self.surcharge, cost))
        return Solution(cost, bound, used.tolist(), assignment.tolist())

    def build(self, preferred: Ints, is_open: Flags, capacity_price: Floats, rng: Rng) -> Packing:
        """Place every client, improve by local search, and offer the result.

        The clients that cost most to leave out, per unit of demand, go first. `preferred` has a facility or
        -1 for each.
        """
        packing = new_packing(self.graph, self.demand, self.capacity)
        urgency = self.graph.fallback / np.maximum(self.demand, 1e-9)
        # Only its power of two counts, so that among the like the large demands can go first.
        urgency = np.where(self.required, np.inf, np.frexp(urgency + 1e-9)[1])
        ties = generator(rng).random(len(preferred))
        order = np.lexsort((ties, -self.demand, preferred < 0, -urgency)).astype(np.uint32)
        packing.users[:-1] += is_open  # held open, and so free, until all are placed
        place(self.graph, packing, order, preferred, np.append(capacity_price, 0.0))
        packing.users[:-1] -= is_open
        packing.total[0] += self.problem.opening[is_open & (packing.users[:-1] > 0)].sum()
        while not improve(self.graph, packing, SLICE) and self.budget.step():
            pass
        self.offer(packing.used_link)
        return packing


def packed_quickly(problem: Problem, budget: Budget, preferred: Ints | None = None) -> BestPacking:
    """One placement and its local search, with no bound."""
    best, zeros = BestPacking(problem, budget), np.zeros(problem.facilities)
    best.build(np.full(problem.clients, -1) if preferred is None else preferred, zeros > 0, zeros, new_rng(0))
    return best
