"""What every method is given: a `Run`, which is one worker's attempt at a `Job`."""

from dataclasses import dataclass, field

import numpy as np

from rsud.numeric.arrays import Flags, Floats, Indices, Ints, carry_over, lookup
from rsud.solver.budget import Budget
from rsud.solver.problem import Problem, Solution
from rsud.solver.rng import Rng, new_rng
from rsud.solver.search.closing import BETAS, GREEDY
from rsud.solver.search.first_stage import Workspace
from rsud.solver.state.graph import Graph
from rsud.solver.state.savings import Savings


@dataclass
class Memory:
    """What a solver keeps from one problem to the next, if their clients have keys."""

    keys: Ints | None = None
    facilities: int = -1
    multiplier: Floats | None = None  # of the last bound
    open_share: Floats | None = None  # how much the latest bounds opened each facility
    savings: tuple[Graph, Savings] | None = None
    packed: tuple[Ints, Floats] | None = None  # under capacities: the assignment and the multipliers
    workspace: Workspace = field(default_factory=Workspace)

    def old_rows(self, problem: Problem) -> Ints | None:
        """Each client's row in the last problem, or -1. None if the two are unrelated."""
        if problem.keys is None or self.keys is None or not len(self.keys):
            return None
        if problem.facilities != self.facilities:
            return None
        return lookup(self.keys, problem.keys)

    def multipliers(self, old_rows: Ints | None) -> Floats | None:
        """The last bound's multipliers in this problem's order, with NaN for a new client."""
        if old_rows is None or self.multiplier is None:
            return None
        return carry_over(self.multiplier, old_rows, np.nan)


@dataclass(frozen=True)
class Risk:
    """What is uncertain about a problem, and how to judge an answer to it."""

    quantile: float | None  # of the simulated cost; None for its mean
    slack: float  # a candidate may cost this share more than the best answer, plus the dearest opening
    price: float  # of a client that turns out to be beyond all open facilities, or not to fit
    demand: Floats  # the problem's first clients have random demands, with these means
    client: Ints  # those of them whose position is uncertain
    place: Ints  # a row for each of these: its equally likely places
    start: Ints  # place p is reached by facility[start[p] : start[p + 1]]
    facility: Indices


@dataclass(frozen=True)
class SimulatedSolution(Solution):
    """An answer that was picked by its simulated cost."""

    simulated_cost: float = 0.0


@dataclass
class Job:
    """One problem, and how to solve it. This is what a worker is sent."""

    problem: Problem
    budget: Budget
    method: str = "auto"
    seed: int = 0
    start: Flags | None = None  # an open set to start from
    variance: float = 1.0  # of a random demand, per unit of its mean
    risk: Risk | None = None
    beta: float | None = None  # the bias of `agile` and `biased-ils`; None draws it anew each time

    def is_proven(self, answer: Solution) -> bool:
        return answer.gap is not None and answer.gap <= self.budget.gap


@dataclass
class Run:
    """One worker's attempt at a job. A stage of a method may get a copy with another problem or budget."""

    job: Job
    problem: Problem
    budget: Budget
    memory: Memory
    lane: int = 0  # which of the workers this is
    _seeded: list[Rng] = field(default_factory=list)  # a list, so that copies share it

    @property
    def rng(self) -> Rng:
        """It is seeded at its first use, since that takes as long as solving a small problem."""
        if not self._seeded:
            self._seeded.append(new_rng(self.job.seed, self.lane))
        return self._seeded[0]

    @property
    def start(self) -> Flags | None:
        """The job's open set, with a place for the stand-in facility."""
        return None if self.job.start is None else np.append(self.job.start, True)

    def first_beta(self, random: np.random.Generator) -> float:
        """One worker begins with the greedy run, and the others with biased ones."""
        return self.next_beta(random) if self.lane else GREEDY

    def next_beta(self, random: np.random.Generator) -> float:
        return self.job.beta or random.uniform(*BETAS)
