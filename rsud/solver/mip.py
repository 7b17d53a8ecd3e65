"""A mixed-integer program on HiGHS, built from flat arrays."""

import math
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsud.arrays import Floats, Ints, offsets
from rsud.errors import require


class Mip:
    """Minimize over columns that lie between 0 and their upper limits."""

    def __init__(self) -> None:
        self.highspy = require("highspy", "exact")
        self.highs: Any = self.highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self._values: Floats | None = None
        self._bound, self._abandoned = -math.inf, False

    def columns(self, cost: Floats, upper: ArrayLike = 1.0, whole: bool = False) -> Ints:
        """Add a column per cost, and return their numbers."""
        count, first = len(cost), self.highs.getNumCol()
        numbers = np.arange(first, first + count)
        self.highs.addVars(count, np.zeros(count), np.full(count, upper, np.float64))
        self.highs.changeColsCost(count, numbers, cost)
        if whole:
            self.highs.changeColsIntegrality(count, numbers, np.ones(count, np.uint8))
        return numbers

    def rows(self, count: int, low: ArrayLike, high: ArrayLike, *terms: tuple[Ints, Ints, ArrayLike]) -> None:
        """Add `count` rows. Each term has a row (from 0), a column and a factor per entry."""
        row, column = (np.concatenate([term[n] for term in terms]).astype(np.int64) for n in (0, 1))
        factor = np.concatenate([np.full(len(term[0]), term[2], np.float64) for term in terms])
        order, start = np.argsort(row, kind="stable"), offsets(np.bincount(row, minlength=count))
        limits = np.full(count, low, np.float64), np.full(count, high, np.float64)
        self.highs.addRows(count, *limits, len(row), start[:-1], column[order], factor[order])

    def solve(
        self, deadline: float, gap: float, seed: int = 0, target: float = -math.inf
    ) -> tuple[Floats | None, float]:
        """The best values found by the deadline, if any, and a lower bound. It also stops at `target`.

        HiGHS may not look at its clock for seconds, so it runs in a thread, which is left to end by itself.
        """
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("objective_target", target)
        self.highs.setOptionValue("random_seed", seed % 2**31)
        self.highs.cbMipImprovingSolution.subscribe(self._note_values)
        self.highs.cbMipInterrupt.subscribe(self._note_bound)
        left = max(deadline - time.monotonic(), 1e-3)
        self.highs.setOptionValue("time_limit", left)
        thread = threading.Thread(target=self.highs.run, name="highs")
        thread.start()
        try:
            thread.join(left if math.isfinite(left) else None)
        finally:
            self._abandoned = thread.is_alive()
        if self._abandoned:
            return self._values, self._bound
        self.highs.clearCallbacks()
        info, found = self.highs.getInfo(), self.highs.getSolution()
        feasible = info.primal_solution_status == self.highspy.kSolutionStatusFeasible
        return np.array(found.col_value) if feasible else None, float(info.mip_dual_bound)

    def _note_values(self, event: Any) -> None:
        self._values = np.array(event.data_out.mip_solution)

    def _note_bound(self, event: Any) -> None:
        self._bound = event.data_out.mip_dual_bound
        event.interrupt(self._abandoned)
