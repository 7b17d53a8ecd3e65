"""Every order of events. `make test-long` goes on for longer, with other seeds."""

import os
import random
import time

import pytest
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.stateful.machine import Machine, seen

_SECONDS, _SEED = os.environ.get("STATEFUL_SECONDS"), os.environ.get("STATEFUL_SEED")


def explore(number, runs, **options):
    @seed(number)
    def machine():
        return Machine()

    run_state_machine_as_test(
        machine, settings=settings(max_examples=runs, stateful_step_count=20, **options)
    )


def test_the_rules_hold_in_any_order_of_events():
    explore(0, runs=14, phases=[Phase.generate])  # shrinking takes minutes
    met = "sleep", "judged_assignment", "twin", "drain", "zone_taken", "reload_failed", "rsu_recovered"
    met += "judged_deaf", "gateway_down", "gateway_stale", "gateway_late", "source_well"
    assert [what for what in met if not seen[what]] == []


@pytest.mark.timeout(0)
@pytest.mark.skipif(not _SECONDS, reason="run by `make test-long`")
def test_the_rules_hold_for_long():
    number, end = int(_SEED or random.randrange(10**6)), time.monotonic() + float(_SECONDS)
    while time.monotonic() < end:
        print(f"seed {number}", flush=True)
        explore(number, runs=60)
        number += 1
    assert seen["judged_assignment"]
