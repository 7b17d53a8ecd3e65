"""rsud's own method: raise a bound, round it to an answer, search where it points, and stop on a proof.

The *core* is the graph of only those facilities that the bound opens at least a little. It is small, and good
answers nearly always lie within it, so most of the search is spent there. A *warm start* begins from what
`Memory` kept of the last problem. A small one goes through `first_stage` before, and mostly ends there.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rsud.numeric.arrays import Flags
from rsud.solver.budget import SLICE
from rsud.solver.problem import Problem, Solution
from rsud.solver.rng import generator
from rsud.solver.run import Run
from rsud.solver.search.bound import ascend, new_dual
from rsud.solver.search.closing import BETAS, GREEDY, close_by_savings
from rsud.solver.search.descent import descend, kick, new_scratch
from rsud.solver.search.first_stage import MOST_LINKS, first_stage
from rsud.solver.search.tabu import new_tabu, walk
from rsud.solver.state.graph import Graph, cutoffs, relaxed_graph, restrict, useful_links
from rsud.solver.state.incumbent import Incumbent
from rsud.solver.state.savings import Savings, carried_over, move_to, new_savings

_FIRST_ROUNDS, _MOST_ROUNDS, _GROWTH = 40, 300, 1.4  # rounds of the bound between two searches
_SETTLED_ROUNDS = 150  # after so many, searches outside the core take turns too
_CORE_SHARE = 0.005  # a facility that the bound opens less than this is left out of the core
# The bound guides little if the gap is above this share of what the answer costs beyond the cheapest links.
_WIDE_GAP = 0.004
# Iterations of each search, per iteration of the bound.
_CORE_EFFORT, _TABU_EFFORT, _FULL_EFFORT = 0.5, 2.0, 0.3
# A warm start first searches, for so many iterations, among the facilities that the last problems' bounds
# opened by more than this share. Those shares fade by a factor from one problem to the next.
_WARM_EFFORT, _WARM_SHARE, _WARM_FADE = 8, 0.05, 0.7
_WARM_SWEEPS = 30  # passes over all links: the most work of an iteration on a warm start


def auto(run: Run) -> Solution:
    job, problem, budget = run.job, run.problem, run.budget
    if job.start is None or problem.keys is None or max(len(problem.cost), problem.clients) > MOST_LINKS:
        return search(run)
    seed, work = job.seed + (run.lane << 32), _work_per_iteration(problem)
    first = first_stage(problem, job.start, budget, work, seed, run.memory.workspace)
    if job.is_proven(first) or budget.over:
        return first
    start = np.zeros(problem.facilities, np.bool_)
    start[first.open] = True
    return search(replace(run, job=replace(job, start=start)), problem.rounded_up(first.bound or 0.0))


def search(run: Run, bound: float = 0.0) -> Solution:
    """All but the first stage. `bound` is one that is known already."""
    return _Search(run, bound).solve()


def _work_per_iteration(problem: Problem) -> int:
    """In a run of small problems, each starts so near its answer that a whole slice would be wasted."""
    return SLICE if problem.keys is None else min(SLICE, _WARM_SWEEPS * (len(problem.cost) + problem.clients))


class _Search:
    def __init__(self, run: Run, bound: float) -> None:
        self.run, self.problem, self.budget = run, run.problem, run.budget
        self.work_per_iteration = _work_per_iteration(self.problem)
        self.links_kept = useful_links(self.problem)  # how many links each client keeps in the graph
        self.cutoff = cutoffs(self.problem, self.links_kept)
        self.graph = relaxed_graph(self.problem, self.cutoff)
        self.scratch = new_scratch(self.graph)
        self.best = Incumbent(self.problem, self.budget)
        self.state: Savings | None = None
        self.latest = self.best.is_open  # where the last search ended, better or not
        self.effort = 1  # the iterations that the last rounds of the bound took
        self.bound = bound

    @cached_property
    def _random(self) -> np.random.Generator:
        return generator(self.run.rng)

    def solve(self) -> Solution:
        """Make a warm start if there is anything to start from, and then search."""
        memory = self.run.memory
        old_rows = memory.old_rows(self.problem)
        if old_rows is not None and memory.savings:
            self.state, _ = carried_over(*memory.savings, self.graph, old_rows)
        if self.run.start is not None or self.state:
            state = self._state_at(self.run.start)
            self._descend(self.graph, state)
        open_share = None if old_rows is None else memory.open_share
        if open_share is not None and not self.budget.over:
            core = restrict(self.graph, (open_share > _WARM_SHARE) | self.best.is_open)
            self._kick(core, new_savings(core, self.best.is_open), _WARM_EFFORT)
        self.dual = new_dual(self.graph, memory.multipliers(old_rows))
        if self.best.cost > self.budget.target:
            self._search()
        if self.dual.rounds > _FIRST_ROUNDS / 2:  # or its shares would say little
            latest = self.dual.open_share
            open_share = latest if open_share is None else np.maximum(_WARM_FADE * open_share, latest)
        if self.problem.keys is not None:  # remember for the next problem
            memory.packed = None  # it is older than this problem, whose facilities may be others
            memory.keys, memory.facilities = self.problem.keys, self.problem.facilities
            memory.multiplier, memory.open_share = self.dual.multiplier, open_share
            memory.savings = self.graph, self._state_at(self.best.is_open)
        return self.best.solution(self.bound)

    def _search(self) -> None:
        """Take turns at raising the bound and searching, in ever longer turns."""
        rounds, is_first = float(_FIRST_ROUNDS), True
        while True:
            effort = self._raise_bound(int(rounds))
            if self._done() and self.best.cost < math.inf:
                return
            beta = self.run.first_beta(self._random) if is_first else self._random.uniform(*BETAS)
            self._search_core(beta, math.ceil(effort * _CORE_EFFORT))
            if self._done():
                return
            self._widen()
            is_gap_wide = self.best.cost - self.bound > _WIDE_GAP * (self.best.cost - self.dual.lowest.sum())
            if self.dual.rounds > _SETTLED_ROUNDS or self.dual.converged:
                if is_gap_wide:
                    self._walk(math.ceil(effort * _TABU_EFFORT))
                self._kick(self.graph, self._state_at(self.best.is_open), math.ceil(effort * _FULL_EFFORT))
            rounds, is_first = min(rounds * _GROWTH, _MOST_ROUNDS), False

    def _done(self) -> bool:
        return self.best.proven(self.bound) or self.budget.over

    def _going(self) -> bool:
        """Take an iteration from the budget, unless the search is over."""
        return not self.best.proven(self.bound) and self.budget.step()

    def _raise_bound(self, rounds: int) -> int:
        """Run that many rounds, and return how many iterations they take."""
        dual, used = self.dual, self.budget.used
        if dual.converged:
            return self.effort
        goal = dual.rounds + rounds
        while dual.rounds < goal and (self._going() or not dual.rounds):
            ascend(self.graph, dual, self.best.cost, self.work_per_iteration)
            self.bound = max(self.bound, self.problem.rounded_up(dual.value))
        self.effort = max(1, self.budget.used - used)
        return self.effort

    def _search_core(self, beta: float, effort: int) -> None:
        """Round the bound's answer, and improve it among the facilities that the bound uses."""
        open_share = self.dual.open_share
        drawn = open_share > (0.25 if beta == GREEDY else self._random.uniform(0.02, 0.6, len(open_share)))
        if self.budget.over:
            self.best.offer(self.graph, drawn)
            return
        core = restrict(self.graph, (open_share > _CORE_SHARE) | self.best.is_open)
        state = new_savings(core, drawn)
        close_by_savings(core, state, beta, self.run.rng)
        best_before = self.best.is_open
        self._kick(core, state, effort)
        self.latest = state.is_open
        if best_before.any() and not self._done():
            # Far-apart districts of two answers are independent: take the better of each.
            union = restrict(core, best_before | state.is_open)
            self._kick(union, new_savings(union, self.best.is_open), math.ceil(effort / 4))

    def _state_at(self, is_open: Flags | None) -> Savings:
        """The one savings state of the whole graph, moved to this open set. None leaves it as it is."""
        if self.state is None:
            assert is_open is not None
            self.state = new_savings(self.graph, is_open)
        elif is_open is not None:
            move_to(self.graph, self.state, is_open)
        return self.state

    def _descend(self, graph: Graph, state: Savings) -> None:
        while not descend(graph, state, self.scratch, self.work_per_iteration) and self._going():
            pass
        self.best.offer(self.graph, state.is_open, state.total[0])

    def _kick(self, graph: Graph, state: Savings, effort: int) -> None:
        """Descend, and then run the iterated local search for `effort` iterations."""
        self._descend(graph, state)
        for _ in range(effort):
            if not self._going():
                return
            kick(graph, state, self.scratch, self.run.rng, self.work_per_iteration)
            self.best.offer(self.graph, state.is_open, state.total[0])

    def _walk(self, effort: int) -> None:
        """Run the tabu search for `effort` iterations, from where the last search of the core ended."""
        state = self._state_at(self.latest)
        tabu = new_tabu(self.graph, state)
        for _ in range(effort):
            if not self._going():
                return
            walk(self.graph, state, tabu, self.run.rng, self.work_per_iteration)
            self.best.offer(self.graph, tabu.best_open, tabu.best_total[0])

    def _widen(self) -> None:
        """Give more links to the clients whose cutoff holds the bound down or misleads the search."""
        if np.isinf(self.cutoff).all():
            return
        state = self._state_at(self.best.is_open)
        paid = np.maximum(self.graph.cost[state.best_link], self.dual.multiplier)
        if (paid >= self.cutoff).any():
            is_near_cutoff = paid - self.dual.lowest >= 0.7 * (self.cutoff - self.dual.lowest)
            self.links_kept = np.where(is_near_cutoff, 3 * self.links_kept, self.links_kept)
            self.cutoff = cutoffs(self.problem, self.links_kept)
            self.graph, self.state = relaxed_graph(self.problem, self.cutoff), None
            self.dual = new_dual(self.graph, self.dual.multiplier)
