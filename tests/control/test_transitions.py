"""The table of an RSU's life cycle."""

import itertools
import re

import pytest

from rsud.control.rsus.life_cycle import TRANSITIONS, Event, State, after
from tests.rig import REPOSITORY

LISTED = [(state, event, to) for state, events in TRANSITIONS.items() for event, to in events.items()]


def test_a_listed_event_leads_to_its_state():
    for state, event, to in LISTED:
        assert after(state, event) is to


def test_an_event_that_is_missing_from_the_table_raises():
    missing = [pair for pair in itertools.product(State, Event) if pair[1] not in TRANSITIONS[pair[0]]]
    assert (State.ASLEEP, Event.WAKE_TIME_OVER) in missing
    for state, event in missing:
        with pytest.raises(RuntimeError, match=f"^{event.name} cannot happen .* is {state.name}$"):
            after(state, event)


def test_the_only_way_to_awake_leads_through_a_delivery_and_the_wake_time():
    ways_in = [(state, event, to) for state, event, to in LISTED if to in (State.WAKING, State.AWAKE)]
    assert ways_in == [
        (State.CALLED, Event.DELIVERED, State.WAKING),
        (State.WAKING, Event.WAKE_TIME_OVER, State.AWAKE),
    ]


def test_the_diagram_in_the_manual_is_the_table():
    page = (REPOSITORY / "docs/life-cycle.md").read_text()
    drawn = re.findall(r"^ +(\w+) --> (\w+): (\w+)$", page, re.MULTILINE)
    assert sorted(drawn) == sorted((s.name.lower(), to.name.lower(), e.name.lower()) for s, e, to in LISTED)
    assert [each.name for each in (*State, *Event) if f"| `{each.name.lower()}` |" not in page] == []
