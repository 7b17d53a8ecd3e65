"""When a search stops."""

import math
import time
from dataclasses import dataclass

# Work is counted in links visited, so that it is the same on every machine. One iteration is
# about this much, after which a kernel returns to Python: a third of a millisecond on a current core.
SLICE = 150_000


@dataclass
class Budget:
    deadline: float = math.inf  # on time.monotonic(), which all processes share
    iterations: float = math.inf
    patience: float = math.inf  # iterations in a row that may pass without a better answer
    gap: float = 1e-6  # stop once the answer is proven to be this near the optimum
    target: float = -math.inf  # stop at an answer this cheap

    used: int = 0  # iterations so far
    improved_at: int = 0  # the iteration that found the best answer

    @property
    def over(self) -> bool:
        return (
            self.used >= self.iterations
            or self.used - self.improved_at >= self.patience
            or time.monotonic() >= self.deadline
        )

    def step(self, work: int = SLICE) -> bool:
        """Take one iteration, or as many as this much work makes, if any are left."""
        if self.over:
            return False
        self.used += max(1, int(work) // SLICE)
        return True

    def part(self, share: float) -> "Budget":
        """A budget for a first stage, which may use that share of what is left."""
        now = time.monotonic()
        deadline, iterations = now + share * (self.deadline - now), share * (self.iterations - self.used)
        return Budget(deadline, iterations, self.patience, self.gap)

    def improved(self, cost: float) -> None:
        """Note a new best answer. It renews the patience, and ends the search if it meets the target."""
        self.improved_at = self.used
        if cost <= self.target:
            self.iterations = 0
