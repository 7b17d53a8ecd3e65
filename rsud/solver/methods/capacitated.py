"""rsud's own method under capacities: the same bound with knapsacks, rounded and annealed."""

import math
from dataclasses import replace

import numpy as np

from rsud.numeric.arrays import Floats, carry_over
from rsud.solver.budget import SLICE
from rsud.solver.capacity.best_packing import BestPacking
from rsud.solver.capacity.knapsack import ascend_packed, new_knapsacks
from rsud.solver.capacity.ruin import anneal, new_ruin
from rsud.solver.methods.auto import search
from rsud.solver.problem import Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.search.bound import new_dual

_ROUNDS = 150  # of the bound, between two searches
_FIRST_EFFORT, _MOST_EFFORT = 12, 200  # iterations of one annealing
_FIRST_TEMPERATURE = 0.1  # as a share of what the average client pays above its cheapest link


def capacitated(run: Run) -> Solution:
    problem, memory = run.problem, run.memory
    old_rows = memory.old_rows(problem)
    remembered = None if old_rows is None or memory.packed is None else (old_rows, *memory.packed)
    # Capacities often do not bind, and the search without them is much faster.
    budget = run.budget.part(0.3)
    budget.patience = min(budget.patience, 20 if remembered else 60)
    uncapacitated = search(replace(run, problem=replace(problem, capacity=None), budget=budget))
    best, preferred = BestPacking(problem, run.budget), np.array(uncapacitated.assignment)
    served = preferred >= 0
    fits = (np.bincount(preferred[served], best.demand[served], problem.facilities) <= best.capacity).all()
    # With patience, the caller wants a good answer soon more than a proof.
    if fits and (math.isfinite(run.budget.patience) or run.job.is_proven(uncapacitated)):
        return uncapacitated
    known_multipliers = None  # the multipliers of the last problem
    starts = [preferred]
    if remembered:
        rows, assignment, multiplier = remembered
        starts.insert(0, carry_over(assignment, rows, -1))
        known_multipliers = carry_over(multiplier, rows, np.nan)
    for start in starts:
        best.build(
            start, np.isin(np.arange(problem.facilities), start), np.zeros(problem.facilities), run.rng
        )
    bound, multiplier = _search(run, best, uncapacitated.bound or 0.0, known_multipliers)
    memory.packed = None if problem.keys is None else (best.assignment, multiplier)
    return best.solution(bound)


def _search(
    run: Run, best: BestPacking, bound: float, known_multipliers: Floats | None
) -> tuple[float, Floats]:
    """Take turns at raising the bound and annealing. Returns the bound and its multipliers.

    Each annealing starts afresh from the facilities that the bound favours, or from the best assignment.
    """
    graph, budget, random = best.graph, run.budget, generator(run.rng)
    dual, knapsacks = new_dual(graph, known_multipliers), new_knapsacks(graph, best.demand, best.capacity)
    effort, no_preference = float(_FIRST_EFFORT), np.full(run.problem.clients, -1)
    afresh = known_multipliers is None

    def going() -> bool:
        return not best.proven(bound) and budget.step()

    while going():
        goal, allowed = dual.rounds + _ROUNDS, budget.used + effort
        while dual.rounds < goal and budget.used < allowed and not dual.converged and going():
            ascend_packed(graph, dual, knapsacks, best.total, SLICE)
            bound = max(bound, run.problem.rounded_up(dual.value))
        if not going():
            break
        capacity_price = knapsacks.capacity_price * random.uniform(0, 1)
        if afresh:
            drawn = dual.open_share[:-1] > random.uniform(0.1, 0.7, run.problem.facilities)
            packing = best.build(no_preference, drawn, capacity_price, run.rng)
        else:
            packing = best.build(
                best.assignment, np.zeros(len(capacity_price), np.bool_), capacity_price, run.rng
            )
        ruin = new_ruin(graph, packing, capacity_price)
        temperature = (
            _FIRST_TEMPERATURE * (best.total - best.surcharge - dual.lowest.sum()) / run.problem.clients
        )
        for step in range(int(effort)):
            if not going():
                break
            # In a large problem each place is visited too seldom to mend what heat breaks: stay cooler.
            cooled = temperature * (1 - (step + 1) / int(effort)) * min(1.0, 300 / run.problem.clients) ** 2
            anneal(graph, packing, ruin, run.rng, max(0.0, cooled), SLICE)
            if ruin.best_total[0] < best.total * (1 - 1e-12):
                best.offer(ruin.best_links)
        effort, afresh = min(effort * 1.3, _MOST_EFFORT), random.random() < 0.7
    return bound, dual.multiplier
