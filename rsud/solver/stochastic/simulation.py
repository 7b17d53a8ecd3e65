"""Monte Carlo simulation of what answers cost when demands are random."""

import time
from collections.abc import Iterator

import numpy as np

from rsud.numeric.arrays import Floats

_CHUNK = 100_000  # draws between two looks at the clock


class Demands:
    """Log-normal demands, with `variance` times its mean as the variance of each."""

    def __init__(self, mean: Floats, variance: float, random: np.random.Generator) -> None:
        # A log-normal with mean m and variance v has sigma^2 = ln(1 + v / m^2), and here v = variance * m.
        spread = np.divide(variance, mean, out=np.zeros_like(mean), where=mean > 0)
        self.sigma = np.sqrt(np.log1p(spread))
        self.random = random
        self.chunk = max(4, _CHUNK // max(1, len(mean)))  # runs

    def draw(self, runs: int) -> Floats:
        """Each client's demand as a multiple of its mean, a row per run."""
        normal = self.random.standard_normal((runs, len(self.sigma)))
        return np.exp(self.sigma * (normal - self.sigma / 2))

    def mean_of(self, runs: int, deadline: float) -> tuple[Floats, int]:
        """Each client's mean draw, and the number of runs, which is less than asked at the deadline."""
        total, done = np.zeros(len(self.sigma)), 0
        for draws in self._chunks(runs, deadline):
            total, done = total + draws.sum(axis=0), done + len(draws)
        return total / done, done

    def costs_of(self, paid: Floats, runs: int, deadline: float) -> Floats:
        """The cost of each answer's links, a row per run. `paid[client, answer]` is at the mean demand."""
        return np.concatenate([draws @ paid for draws in self._chunks(runs, deadline)])

    def _chunks(self, runs: int, deadline: float) -> Iterator[Floats]:
        for done in range(0, runs, self.chunk):
            yield self.draw(min(self.chunk, runs - done))
            if time.monotonic() >= deadline:
                return
