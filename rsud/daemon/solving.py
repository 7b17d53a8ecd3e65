"""An answer by the deadline: from the workers if they have one, or else from this process."""

import asyncio
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from rsud.solver.engine import Engine
from rsud.solver.problem import Solution
from rsud.solver.run import Job
from rsud.solver.workers.pool import Pool
from rsud.system.clock import Clock
from rsud.system.log import log

_NICE = 5
_SEARCH, _WAIT = 0.6, 0.8  # shares of the time left: until the workers stop, and until they are given up
_SET_UP_S = 1e-7  # per link: what building a problem's graph takes
_SMALL_GAP = 0.005


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(4, max(2, cores))


class Solving:
    """Owns the workers."""

    def __init__(self, workers: int | None, clock: Clock, totals: Counter[str]) -> None:
        self._clock = clock
        self._totals = totals
        self.pool = Pool(
            range(default_workers() if workers is None else workers), _NICE, self._lost, may_fork=True
        )
        self._engine = Engine()
        self._thread = ThreadPoolExecutor(1, "pool")
        self._was_proven = False

    async def solve(self, job: Job | None, deadline: float) -> Solution | None:
        self.pool.tend()
        if job is None:
            return None
        set_up_s = _SET_UP_S * len(job.problem.cost)
        if self.pool.idle:
            if answer := await self._ask_workers(job, deadline, set_up_s):
                return answer
            log.warning("no_answer", cause="no worker answered in time")
        now = self._clock.now()
        if deadline - now < set_up_s:
            return None
        job.budget.deadline = now + _SEARCH * (deadline - now)
        return self._engine.solve(replace(job, method="auto"))  # the one method that keeps any deadline

    async def _ask_workers(self, job: Job, deadline: float, set_up_s: float) -> Solution | None:
        now = self._clock.now()
        job.budget.deadline, give_up = (now + share * (deadline - now) for share in (_SEARCH, _WAIT))
        if deadline - give_up < set_up_s:  # this process could make nothing of the rest
            give_up = deadline
        # While one worker is enough for a small proven gap, a second would only burn a core.
        most = 1 if self._was_proven else None
        answer = await asyncio.wrap_future(self._thread.submit(self.pool.solve, job, give_up, most=most))
        self._was_proven = answer is not None and answer.gap is not None and answer.gap <= _SMALL_GAP
        return answer

    def close(self) -> None:
        self._thread.shutdown()
        self.pool.close()

    def _lost(self, cause: str) -> None:
        self._totals["workers_lost"] += 1
        log.warning("worker_lost", cause=cause)
