"""The library's entry point."""

import atexit
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from rsud.errors import InputError
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine, check_method, load_kernels
from rsud.solver.problem import Problem, Solution
from rsud.solver.run import Job
from rsud.solver.workers.pool import Pool, best_of

__all__ = ["Problem", "Solution", "load_kernels", "solve"]

MOST_WORKERS = 64
_pools: dict[int, Pool] = {}  # at most one, kept between calls: a worker takes a second to start
_pool_lock = threading.Lock()


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    workers: int = 1,
    seed: int = 0,
    method: str = "auto",
    iterations: int | None = None,
    gap: float = 1e-6,
    variance: float = 50.0,
    beta: float | None = None,
) -> Solution:
    """Solve a facility location problem.

    Args:
        time_limit: seconds for the whole call. By default 1, or none if `iterations` is given.
        workers: processes that search at once, this one included. The others start at the
            first call, help as soon as they are ready, and stay for later calls.
        seed: with `iterations` and no time limit, the same seed gives the same answer.
        method: `auto`, `savings`, `agile`, `ils`, `biased-ils`, `simils` or `exact`.
        iterations: a limit on the work, in steps of about a third of a millisecond.
        gap: stop once the answer is proven to be within this share of the optimum.
        variance: for `simils`, the variance of a demand per unit of its mean. The default is the paper's.
        beta: for `agile` and `biased-ils`, the bias of their draws, from 0.01 (little) to 1 (greedy).
            By default each draw has its own.

    Raises:
        InputError: an argument is out of range, or the method cannot do what is asked.
    """
    began = time.monotonic()
    if time_limit is None:
        time_limit = 1.0 if iterations is None else math.inf
    _check(time_limit > 0, "time_limit", "above 0")
    _check(iterations is not None or math.isfinite(time_limit) or method == "exact", "time_limit", "finite")
    _check(iterations is None or iterations >= 0, "iterations", "0 or more")
    _check(1 <= workers <= MOST_WORKERS, "workers", f"from 1 to {MOST_WORKERS}")
    _check(0 <= gap < 1, "gap", "from 0 to below 1")
    _check(0 <= variance < math.inf, "variance", "0 or more")
    _check(beta is None or 0.01 <= beta <= 1, "beta", "from 0.01 to 1")
    _check(
        beta is None or method in ("agile", "biased-ils"), "beta", "left out, but for agile and biased-ils"
    )
    check_method(method, problem.capacity is not None)
    budget = Budget(began + time_limit, math.inf if iterations is None else iterations, gap=max(gap, 1e-12))
    job = Job(problem, budget, method, seed, variance=variance, beta=beta)
    alone = workers == 1 or method in ("savings", "exact")  # a second worker would only repeat the first
    answer = Engine().solve(job) if alone else _solve_together(job, workers, time_limit)
    return replace(answer, seconds=time.monotonic() - began)


def _solve_together(job: Job, workers: int, time_limit: float) -> Solution:
    """Search in this process while a thread waits for the other workers, and take the best of all."""
    with _pool_lock, ThreadPoolExecutor(1) as thread:
        pool = helpers(workers)
        if math.isinf(time_limit):
            pool.wait_ready()  # or the answer would depend on which workers happened to be ready
        proven = threading.Event()
        theirs = thread.submit(
            pool.solve, job, job.budget.deadline + 0.05 * time_limit + 0.003, proven.is_set
        )
        ours = Engine().solve(job)
        if job.is_proven(ours):
            proven.set()
        return best_of(job, [ours, *filter(None, [theirs.result()])])


def helpers(workers: int) -> Pool:
    """The processes that search beside this one."""
    if workers not in _pools:
        _close_helpers()
        _pools[workers] = Pool(range(1, workers))
    return _pools[workers]


@atexit.register
def _close_helpers() -> None:
    while _pools:
        _pools.popitem()[1].close()


def _check(holds: bool, name: str, remedy: str) -> None:
    if not holds:
        raise InputError(f"{name} must be {remedy}")
