"""rsud's own method under capacities: the same bound with knapsacks, rounded and annealed."""

import math
from dataclasses import replace

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints, carry_over
from rsud.solver.bound import new_dual
from rsud.solver.budget import SLICE, Budget
from rsud.solver.graph import strict_graph
from rsud.solver.knapsack import ascend_packed, new_knapsacks
from rsud.solver.methods.auto import auto
from rsud.solver.packing import Packing, improve, new_packing, place
from rsud.solver.problem import Problem, Solution
from rsud.solver.rng import Rng, generator, new_rng
from rsud.solver.ruin import anneal, new_ruin
from rsud.solver.run import Run

_ROUNDS = 150  # of the bound, between two searches
_FIRST_EFFORT, _MOST_EFFORT = 12, 200  # iterations of one annealing
_HEAT = 0.1  # at its start, as a share of what the average client pays above its cheapest link


class Packed:
    """The best assignment so far. A client that must be served is left out only at a prohibitive price."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        assert problem.demand is not None and problem.capacity is not None
        self.problem, self.budget = problem, budget
        self.demand, self.capacity = problem.demand, problem.capacity
        self.required = np.isinf(problem.penalty)
        dearest = np.where(self.required, 0.0, problem.penalty)
        np.maximum.at(dearest, problem.owner, problem.cost * problem.weight[problem.owner])
        self.prohibitive = math.ceil(problem.opening.sum() + dearest.sum() + 1)
        self.graph = strict_graph(problem, np.full(problem.clients, np.inf), self.prohibitive)
        self.total, self.at = np.inf, self.graph.start[1:] - np.uint32(1)

    def offer(self, at: Indices) -> None:
        total = self.graph.cost[at].sum() + self.graph.opening[np.unique(self.graph.facility[at])].sum()
        if total < self.total * (1 - 1e-12):
            self.total, self.at = total, at.copy()
            self.budget.improved(total)

    @property
    def assignment(self) -> Ints:
        facility = self.graph.facility[self.at].astype(np.int64)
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
        paid = self.graph.cost[self.at][~self.required | (assignment >= 0)]
        cost = float(paid.sum() + self.problem.opening[used].sum())
        bound = max(0.0, min(bound - self.surcharge, cost))
        return Solution(cost, bound, used.tolist(), assignment.tolist())

    def build(self, wished: Ints, is_open: Flags, rent: Floats, rng: Rng) -> Packing:
        """Place the clients as wished or among the open facilities, the dearest to leave out first."""
        packing = new_packing(self.graph, self.demand, self.capacity)
        urgency = self.graph.fallback / np.maximum(self.demand, 1e-9)
        urgency = np.where(self.required, np.inf, np.floor(np.log2(urgency + 1e-9)))
        ties = generator(rng).random(len(wished))
        order = np.lexsort((ties, -self.demand, wished < 0, -urgency)).astype(np.uint32)
        packing.users[:-1] += is_open  # held open, and so free, until all are placed
        place(self.graph, packing, order, wished, np.append(rent, 0.0))
        packing.users[:-1] -= is_open
        packing.total[0] += self.problem.opening[is_open & (packing.users[:-1] > 0)].sum()
        while not improve(self.graph, packing, SLICE) and self.budget.step():
            pass
        self.offer(packing.at)
        return packing


def packed_quickly(problem: Problem, budget: Budget, wished: Ints | None = None) -> Packed:
    """One placement and its local search."""
    best, none = Packed(problem, budget), np.zeros(problem.facilities)
    best.build(np.full(problem.clients, -1) if wished is None else wished, none > 0, none, new_rng(0))
    return best


def capacitated(run: Run) -> Solution:
    problem, memory = run.problem, run.memory
    old_rows = memory.old_rows(problem)
    before = None if old_rows is None or memory.packed is None else (old_rows, *memory.packed)
    # Capacities often do not bind, and the search without them is much faster.
    budget = run.budget.part(0.3)
    budget.patience = min(budget.patience, 20 if before else 60)
    loose = auto(replace(run, problem=replace(problem, capacity=None), budget=budget))
    best, wished = Packed(problem, run.budget), np.array(loose.assignment)
    served = wished >= 0
    fits = (np.bincount(wished[served], best.demand[served], problem.facilities) <= best.capacity).all()
    if fits and (math.isfinite(run.budget.patience) or run.job.is_proven(loose)):
        return loose
    known = None
    starts = [wished]
    if before:
        rows, assignment, multiplier = before
        starts.insert(0, carry_over(assignment, rows, -1))
        known = carry_over(multiplier, rows, np.nan)
    for start in starts:
        best.build(
            start, np.isin(np.arange(problem.facilities), start), np.zeros(problem.facilities), run.rng
        )
    bound, multiplier = _search(run, best, loose.bound or 0.0, known)
    memory.packed = None if problem.keys is None else (best.assignment, multiplier)
    return best.solution(bound)


def _search(run: Run, best: Packed, bound: float, known: Floats | None) -> tuple[float, Floats]:
    graph, budget, random = best.graph, run.budget, generator(run.rng)
    dual, knapsacks = new_dual(graph, known), new_knapsacks(graph, best.demand, best.capacity)
    effort, no_wish = float(_FIRST_EFFORT), np.full(run.problem.clients, -1)
    afresh = known is None

    def going() -> bool:
        return not best.proven(bound) and budget.step()

    while going():
        goal, allowed = dual.rounds + _ROUNDS, budget.used + effort
        while dual.rounds < goal and budget.used < allowed and not dual.converged and going():
            ascend_packed(graph, dual, knapsacks, best.total, SLICE)
            bound = max(bound, run.problem.rounded_up(dual.value))
        if not going():
            break
        rent = knapsacks.rent * random.uniform(0, 1)
        if afresh:
            drawn = dual.share[:-1] > random.uniform(0.1, 0.7, run.problem.facilities)
            packing = best.build(no_wish, drawn, rent, run.rng)
        else:
            packing = best.build(best.assignment, np.zeros(len(rent), np.bool_), rent, run.rng)
        ruin = new_ruin(graph, packing, rent)
        heat = _HEAT * (best.total - best.surcharge - dual.low.sum()) / run.problem.clients
        for step in range(int(effort)):
            if not going():
                break
            # A large problem has many corners, each seen too seldom to cool down again.
            cooled = heat * (1 - (step + 1) / int(effort)) * min(1.0, 300 / run.problem.clients) ** 2
            anneal(graph, packing, ruin, run.rng, max(0.0, cooled), SLICE)
            if ruin.best_total[0] < best.total * (1 - 1e-12):
                best.offer(ruin.best_at)
        effort, afresh = min(effort * 1.3, _MOST_EFFORT), random.random() < 0.7
    return bound, dual.multiplier
