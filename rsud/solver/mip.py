"""A mixed-integer program on HiGHS, built from flat arrays."""

import gc
import math
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from rsud.errors import RunError, require
from rsud.numeric.arrays import Floats, Ints, offsets


class _Report(NamedTuple):
    """What the process that runs HiGHS tells its parent."""

    values: Floats | None  # a better answer than before, if there is one
    bound: float
    is_last: bool = False


class Mip:
    """Minimize over columns that lie between 0 and their upper limits."""

    def __init__(self) -> None:
        self.highspy = require("highspy", "exact")
        self.highs: Any = self.highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)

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

        HiGHS may not look at its clock for seconds, and a thread cannot be stopped. So it runs in a forked
        copy of this process, which reports each improvement and is killed at the deadline.
        """
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("objective_target", target)
        self.highs.setOptionValue("random_seed", seed % 2**31)
        self.highs.setOptionValue("time_limit", _seconds_until(deadline))
        reports, to_parent = Pipe()
        with reports:
            with to_parent:
                if (child := os.fork()) == 0:
                    self._serve(to_parent)
            try:
                return _collect(reports, deadline)
            finally:
                # Freeing a large program's memory takes a while, and the caller's time is up.
                threading.Thread(target=_end, args=[child], daemon=True).start()

    def solve_linear(self, deadline: float) -> tuple[Floats | None, float]:
        """The optimum of a program with no whole columns, and its cost. None if the time runs out.

        It runs in this process, so that the next call starts from this one's basis.
        """
        # HiGHS holds a linear program's time limit against all its runs so far.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + _seconds_until(deadline))
        with ThreadPoolExecutor(1) as thread:  # HiGHS fixes its number of threads once per calling thread
            thread.submit(self.highs.run).result()
        if self.highs.getModelStatus() != self.highspy.HighsModelStatus.kOptimal:
            return None, -math.inf
        return np.array(self.highs.getSolution().col_value), float(self.highs.getObjectiveValue())

    def _serve(self, parent: Connection) -> NoReturn:
        """The forked process. It uses only HiGHS, so no lock of the parent's threads can block it."""
        try:
            gc.disable()  # the parent's garbage is the parent's to finalize
            signal.set_wakeup_fd(-1)
            os.closerange(3, parent.fileno())
            os.closerange(parent.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
            threading.Thread(target=self._run_and_report, args=[parent]).start()
            parent.poll(None)  # returns when the parent is gone, however it went
        finally:
            os._exit(0)

    def _run_and_report(self, parent: Connection) -> NoReturn:
        reported_bound = -math.inf

        def report_answer(event: Any) -> None:
            parent.send(_Report(np.array(event.data_out.mip_solution), reported_bound))

        def report_bound(event: Any) -> None:
            nonlocal reported_bound
            if event.data_out.mip_dual_bound > reported_bound:
                reported_bound = event.data_out.mip_dual_bound
                parent.send(_Report(None, reported_bound))

        try:
            self.highs.cbMipImprovingSolution.subscribe(report_answer)
            self.highs.cbMipInterrupt.subscribe(report_bound)
            self.highs.run()
            info = self.highs.getInfo()
            is_feasible = info.primal_solution_status == self.highspy.kSolutionStatusFeasible
            values = np.array(self.highs.getSolution().col_value) if is_feasible else None
            parent.send(_Report(values, float(info.mip_dual_bound), is_last=True))
        finally:
            os._exit(0)


def _collect(reports: Connection, deadline: float) -> tuple[Floats | None, float]:
    """The latest values and bound that are reported by the deadline."""
    values, bound = None, -math.inf
    while time.monotonic() < deadline:
        if not reports.poll(min(_seconds_until(deadline), 60)):
            continue
        try:
            report: _Report = reports.recv()
        except (EOFError, OSError) as error:
            raise RunError("HiGHS died, perhaps for lack of memory: use another method") from error
        values, bound = values if report.values is None else report.values, report.bound
        if report.is_last:
            break
    return values, bound


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 1e-3)
