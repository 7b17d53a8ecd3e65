"""The life cycle of an RSU: its states, and every way from one to another.

Three kinds of fact bear on an RSU, and each is kept by itself:

- what an operator ordered (`orders.py`), which only ever decides what is commanded;
- what was commanded, and whether the broker has it (`outbox.py`);
- what the RSU said (`roadside.py`).

The last two, and the passing of time, raise the events below. An RSU serves vehicles only while it
is AWAKE, and the only way there leads through a delivered "on" and its whole wake time. So no order
of events can leave it asleep while it is believed on.

An event that the table does not list for a state is a bug, and raises.
"""

from enum import IntEnum

import numpy as np

from rsud.numeric.arrays import Flags, Ints


class State(IntEnum):
    ASLEEP = 0
    CALLED = 1  # commanded on, but the broker is not known to hold that
    WAKING = 2
    AWAKE = 3
    FAULTY = 4  # commanded on, and routed around
    FAULTY_ASLEEP = 5
    HANDS_OFF = 6  # somebody else switches it, so it counts as covering nothing


class Event(IntEnum):
    SWITCHED_ON = 0
    SWITCHED_OFF = 1
    DELIVERED = 2  # the broker holds its "on"
    WAKE_TIME_OVER = 3
    FAILED = 4  # it reported a fault, is not on when it should be, or stopped confirming
    RECOVERED = 5  # it obeys again, or has been quiet for long enough to be tried
    DOUBTED = 6  # another daemon may have switched it off
    LEFT_ALONE = 7
    TAKEN_BACK = 8


TRANSITIONS: dict[State, dict[Event, State]] = {
    State.ASLEEP: {
        Event.SWITCHED_ON: State.CALLED,
        Event.FAILED: State.FAULTY_ASLEEP,
    },
    State.CALLED: {
        Event.DELIVERED: State.WAKING,
        Event.SWITCHED_OFF: State.ASLEEP,
        Event.FAILED: State.FAULTY,
    },
    State.WAKING: {
        Event.WAKE_TIME_OVER: State.AWAKE,
        Event.SWITCHED_OFF: State.ASLEEP,
        Event.FAILED: State.FAULTY,
        Event.DOUBTED: State.CALLED,
    },
    State.AWAKE: {
        Event.SWITCHED_OFF: State.ASLEEP,
        Event.FAILED: State.FAULTY,
        Event.DOUBTED: State.CALLED,
    },
    State.FAULTY: {
        Event.SWITCHED_OFF: State.FAULTY_ASLEEP,
        Event.RECOVERED: State.CALLED,
    },
    State.FAULTY_ASLEEP: {
        Event.SWITCHED_ON: State.FAULTY,
        Event.RECOVERED: State.ASLEEP,
    },
}
for _events in TRANSITIONS.values():  # from any of the above
    _events[Event.LEFT_ALONE] = State.HANDS_OFF
TRANSITIONS[State.HANDS_OFF] = {Event.TAKEN_BACK: State.CALLED}

_NEXT = np.array([[TRANSITIONS[state].get(event, -1) for state in State] for event in Event])
# Each of these, indexed by an array of states, gives a flag per RSU.
IS_ON: Flags = np.array([Event.SWITCHED_OFF in TRANSITIONS[state] for state in State])
IS_FAULTY: Flags = np.array([Event.RECOVERED in TRANSITIONS[state] for state in State])
IS_TRUSTED: Flags = np.array([Event.DOUBTED in TRANSITIONS[state] for state in State])


def advance(states: Ints, rsus: Ints, event: Event) -> None:
    """Have an event happen to these RSUs."""
    following = _NEXT[event, states[rsus]]
    if np.count_nonzero(following < 0):
        raise RuntimeError(
            f"{event.name} cannot happen to an RSU that is {State(states[rsus][following < 0][0]).name}"
        )
    states[rsus] = following
