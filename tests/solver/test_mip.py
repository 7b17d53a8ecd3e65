import math
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from rsud.errors import RunError
from rsud.solver.mip import Mip


def market_split():
    """Meet five sums with 40 whole columns, or pay the difference: easy to answer, and very hard to prove."""
    mip, factors = Mip(), np.random.default_rng(0).integers(100, size=(5, 40))
    chosen, missing = mip.columns(np.zeros(40), whole=True), mip.columns(np.ones(5), np.inf)
    row, column = np.divmod(np.arange(200), 40)
    sums = factors.sum(axis=1) // 2
    mip.rows(5, sums, sums, (row, chosen[column], factors.ravel()), (np.arange(5), missing, 1))
    return mip


def children():
    return set(Path("/proc/thread-self/children").read_text().split())


def threads_that_hold_up_the_exit():
    return {thread for thread in threading.enumerate() if not thread.daemon}


def test_nothing_runs_on_past_the_deadline_if_highs_ignores_its_clock(monkeypatch):
    mip, old_children, old_threads = market_split(), children(), threads_that_hold_up_the_exit()
    set_option = type(mip.highs).setOptionValue
    monkeypatch.setattr(
        type(mip.highs),
        "setOptionValue",
        lambda highs, name, value: name == "time_limit" or set_option(highs, name, value),
    )
    _, bound = mip.solve(time.monotonic() + 0.2, gap=0)
    assert threads_that_hold_up_the_exit() <= old_threads and bound <= 0
    give_up = time.monotonic() + 20
    while children() - old_children:
        assert time.monotonic() < give_up
        time.sleep(0.01)


def test_the_death_of_highs_is_an_error_and_no_hang(monkeypatch):
    mip, ours = market_split(), os.getpid()
    monkeypatch.setattr(
        type(mip.highs), "run", lambda _: os.getpid() == ours or os.kill(os.getpid(), signal.SIGKILL)
    )
    with pytest.raises(RunError, match="HiGHS died"):
        mip.solve(math.inf, gap=0)
