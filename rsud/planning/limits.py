"""The arguments that every planner takes: its method, and the limits of its search."""

import math
import time
from collections.abc import Callable, Collection

from rsud.errors import InputError, suggest
from rsud.solver.budget import Budget


def check_method_and_limits(
    method: str, methods: Collection[str], time_limit: float | None, iterations: int | None
) -> None:
    if method not in methods:
        raise InputError(f"unknown method {method!r}: {suggest(method, methods)}")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError("time_limit must be a number above 0")
    if iterations is not None and not iterations >= 1:
        raise InputError("iterations must be 1 or more")


def share_used_of(budget: Budget) -> Callable[[], float]:
    """A function that tells what share of the budget has gone since this call, in time or in iterations."""
    began = time.monotonic()

    def share_used() -> float:
        of_time = (time.monotonic() - began) / max(budget.deadline - began, 1e-3)
        return min(max(of_time, budget.used / max(budget.iterations, 1)), 1.0)

    return share_used
