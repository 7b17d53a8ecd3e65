"""Monte Carlo simulation of what answers cost when demands are random."""

import time
from collections.abc import Iterator

import numpy as np

from rsud.numeric.arrays import Floats
from rsud.numeric.jit import inline, kernel
from rsud.numeric.portable import exp, log

_CHUNK = 100_000  # draws between two looks at the clock
_exp = inline(exp)


class Demands:
    """Log-normal demands, with `variance` times its mean as the variance of each."""

    def __init__(self, mean: Floats, variance: float, random: np.random.Generator) -> None:
        # A log-normal with mean m and variance v has sigma^2 = ln(1 + v / m^2), and here v = variance * m.
        spread = np.divide(variance, mean, out=np.zeros_like(mean), where=mean > 0)
        self.sigma = np.sqrt(log(1 + spread))
        self.random = random
        self.chunk = max(4, _CHUNK // max(1, len(mean)))  # runs

    def draw(self, runs: int) -> Floats:
        """Each client's demand as a multiple of its mean, a row per run."""
        draws = self.random.standard_normal((runs, len(self.sigma)))
        _to_log_normal(draws, self.sigma)
        return draws

    def mean_of(self, runs: int, deadline: float) -> tuple[Floats, int]:
        """Each client's mean draw, and the number of runs, which is less than asked at the deadline."""
        total, done = np.zeros(len(self.sigma)), 0
        for draws in self._chunks(runs, deadline):
            total, done = total + draws.sum(axis=0), done + len(draws)
        return total / done, done

    def costs_of(self, paid: Floats, runs: int, deadline: float) -> Floats:
        """The cost of each answer's links, a row per run. `paid[client, answer]` is at the mean demand."""
        parts = []
        for draws in self._chunks(runs, deadline):
            parts.append(np.zeros((paid.shape[1], len(draws))))
            _add_product(np.ascontiguousarray(paid), np.ascontiguousarray(draws.T), parts[-1])
        return np.hstack(parts).T

    def _chunks(self, runs: int, deadline: float) -> Iterator[Floats]:
        for done in range(0, runs, self.chunk):
            yield self.draw(min(self.chunk, runs - done))
            if time.monotonic() >= deadline:
                return


@kernel
def _to_log_normal(draws: Floats, sigma: Floats) -> None:
    for run in range(len(draws)):
        for j in range(len(sigma)):
            draws[run, j] = _exp(sigma[j] * (draws[run, j] - sigma[j] / 2))


@kernel
def _add_product(paid: Floats, draws: Floats, costs: Floats) -> None:
    """Add `paid.T @ draws` to `costs`. BLAS would sum in an order that depends on the processor."""
    for j in range(len(paid)):
        for answer in range(len(costs)):
            price = paid[j, answer]
            for run in range(costs.shape[1]):
                costs[answer, run] += price * draws[j, run]
