"""An answer by the deadline: from the workers if they have one, or else from this process."""

import asyncio
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from rsud.log import log
from rsud.solver.engine import Engine
from rsud.solver.pool import Pool
from rsud.solver.problem import Solution
from rsud.solver.run import Job

_NICE = 5
_SEARCH, _WAIT = 0.6, 0.8  # shares of the time left: until the workers stop, and until they are given up


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(4, max(2, cores))


class Solving:
    def __init__(self, workers: int | None) -> None:
        self.losses = 0
        self.pool = Pool(range(default_workers() if workers is None else workers), _NICE, self._lost)
        self._engine = Engine()
        self._thread = ThreadPoolExecutor(1, "pool")

    async def solve(self, job: Job | None, deadline: float) -> Solution | None:
        self.pool.tend()
        if job is None:
            return None
        if self.pool.idle:
            now = time.monotonic()
            job.budget.deadline, give_up = (now + share * (deadline - now) for share in (_SEARCH, _WAIT))
            answer = await asyncio.wrap_future(self._thread.submit(self.pool.solve, job, give_up))
            if answer:
                return answer
            log.warning("no_answer", cause="no worker answered in time")
        now = time.monotonic()
        if deadline - now < len(job.problem.cost) * 1e-7:  # too late even to set it up
            return None
        job.budget.deadline = now + _SEARCH * (deadline - now)
        return self._engine.solve(replace(job, method="auto"))  # the one method that keeps any deadline

    def close(self) -> None:
        self._thread.shutdown()
        self.pool.close()

    def _lost(self, cause: str) -> None:
        self.losses += 1
        log.warning("worker_lost", cause=cause)
