"""Monte Carlo simulation of what answers cost when demands are random."""

import time

import numpy as np

from rsud.arrays import Floats

_CHUNK = 100_000  # draws between two looks at the clock


class Demands:
    """Log-normal demands, with `variance` times its mean as the variance of each."""

    def __init__(self, mean: Floats, variance: float, random: np.random.Generator) -> None:
        spread = np.divide(variance, mean, out=np.zeros_like(mean), where=mean > 0)
        self.sigma = np.sqrt(np.log1p(spread))
        self.random = random
        self.chunk = max(4, _CHUNK // max(1, len(mean)))

    def draw(self, runs: int) -> Floats:
        """Each client's demand as a multiple of its mean, a row per run."""
        normal = self.random.standard_normal((runs, len(self.sigma)))
        return np.exp(self.sigma * (normal - self.sigma / 2))

    def sample(self, runs: int, deadline: float, paid: Floats | None = None) -> Floats:
        """Up to `runs` draws, fewer at the deadline. With `paid` (a column per answer), their costs."""
        parts: list[Floats] = []
        for done in range(0, runs, self.chunk):
            draws = self.draw(min(self.chunk, runs - done))
            parts.append(draws if paid is None else draws @ paid)
            if time.monotonic() >= deadline:
                break
        return np.concatenate(parts)
