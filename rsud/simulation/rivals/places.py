"""Positions, grouped by which RSUs reach them."""

import numpy as np

from rsud.network.coverage import Coverage
from rsud.numeric.arrays import Floats, Ints, carry_over, lookup

_MOST_PLACES = 200_000


class Places:
    def __init__(self, coverage: Coverage) -> None:
        self.coverage = coverage
        self.xy = np.zeros((0, 2))  # a position in each place, by its number
        self._signature, self._number = np.zeros((2, 0), np.int64)  # by ascending signature

    def __len__(self) -> int:
        return len(self.xy)

    def add(self, xy: Floats) -> Ints:
        """The number of each position's place; -1 where no RSU reaches, or for one place too many."""
        signatures = self.coverage.signatures_at(xy)
        signature, first = np.unique(signatures, return_index=True)
        new = (lookup(self._signature, signature) < 0) & (signature != 0) & (len(self) < _MOST_PLACES)
        if new.any():
            at = np.searchsorted(self._signature, signature[new])
            self._signature = np.insert(self._signature, at, signature[new])
            self._number = np.insert(self._number, at, len(self) + np.arange(new.sum()))
            self.xy = np.vstack([self.xy, xy[first[new]]])
        return carry_over(self._number, lookup(self._signature, signatures), -1)
