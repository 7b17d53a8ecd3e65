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


def running():
    """This thread's child processes, and Python's threads."""
    return Path("/proc/thread-self/children").read_text().split(), threading.enumerate()


def test_nothing_runs_on_past_the_deadline_if_highs_ignores_its_clock(monkeypatch):
    mip, before = market_split(), running()
    set_option = type(mip.highs).setOptionValue
    monkeypatch.setattr(
        type(mip.highs),
        "setOptionValue",
        lambda highs, name, value: name == "time_limit" or set_option(highs, name, value),
    )
    _, bound = mip.solve(time.monotonic() + 0.2, gap=0)
    assert running() == before and bound <= 0


def test_the_death_of_highs_is_an_error_and_no_hang(monkeypatch):
    mip, ours = market_split(), os.getpid()
    monkeypatch.setattr(
        type(mip.highs), "run", lambda _: os.getpid() == ours or os.kill(os.getpid(), signal.SIGKILL)
    )
    with pytest.raises(RunError, match="HiGHS died"):
        mip.solve(math.inf, gap=0)
