"""The life cycle of an RSU: its states, and every way from one to another.

Three kinds of fact bear on an RSU, and each is kept by itself:

- why it is held on or off (`holds.py`), which only ever decides what is commanded;
- what was commanded, and whether the broker has it (`outbox.py`);
- what the RSU said (`roadside.py`).

The last two, and the passing of time, raise the events below. An RSU serves vehicles only while it
is AWAKE, and the only way there leads through a delivered "on" and its whole wake time. So no order
of events can leave it asleep while it is believed on.

An event that the table does not list for a state is a bug, and raises.
"""

from enum import IntEnum


class State(IntEnum):
    """Where an RSU is in its life cycle."""

    ASLEEP = 0
    CALLED = 1  # commanded on, but the broker is not known to hold that
    WAKING = 2
    AWAKE = 3
    FAULTY = 4  # commanded on, and routed around
    FAULTY_ASLEEP = 5
    HANDS_OFF = 6  # somebody else switches it, so it counts as covering nothing


class Event(IntEnum):
    """What moves it to another state."""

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

IS_ON = frozenset(state for state in State if Event.SWITCHED_OFF in TRANSITIONS[state])  # as commanded
IS_FAULTY = frozenset(state for state in State if Event.RECOVERED in TRANSITIONS[state])
IS_TRUSTED = frozenset(state for state in State if Event.DOUBTED in TRANSITIONS[state])  # to wake on time


def after(state: State, event: Event) -> State:
    """The state that an event leads to."""
    if event not in TRANSITIONS[state]:
        raise RuntimeError(f"{event.name} cannot happen to an RSU that is {state.name}")
    return TRANSITIONS[state][event]
