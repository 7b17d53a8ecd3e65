"""All RSUs of a zone: the facts about each, and the events of its life cycle that follow from them."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsud.config.schema import Control
from rsud.control.rsus.life_cycle import IS_FAULTY, IS_ON, IS_TRUSTED, Event, State, advance
from rsud.control.rsus.outbox import Command, Outbox
from rsud.control.rsus.wear import Wear
from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Floats, Ints, carry_over

_INSTANT = 1e-6  # rounding in sums of times
_FACTS = {  # with the value for an RSU that is new
    "state": State.CALLED.value,
    "is_delivered": False,
    "delivered_at": 0.0,
    "was_woken_for_traffic": False,
    "confirmed_at": 0.0,
    "complained": False,
    "retry_at": 0.0,
}


class Switch(NamedTuple):
    rsu: str
    on: bool
    reason: str


class Roadside:
    state: Ints
    # What was commanded.
    is_delivered: Flags  # the broker has held its "on" without a break,
    delivered_at: Floats  # since this time
    was_woken_for_traffic: Flags  # it was woken for traffic, so `min_on_s` applies
    # What it said.
    confirmed_at: Floats  # "on"
    complained: Flags  # of a fault, since it was last retried
    retry_at: Floats  # while it is faulty

    def __init__(self, sites: Sites, control: Control) -> None:
        self.sites, self.control, self.outbox = sites, control, Outbox(sites.ids)
        self.wear = Wear(sites.max_wakes_per_day)
        self.switches: list[Switch] = []  # since they were last taken, for the log
        self._deaf_until = -math.inf
        for name, blank in _FACTS.items():
            setattr(self, name, np.full(len(sites), blank))

    @cached_property
    def is_on(self) -> Flags:
        """As commanded."""
        return IS_ON[self.state]

    @cached_property
    def awake(self) -> Flags:
        return self.state == State.AWAKE.value  # type: ignore[no-any-return]

    @cached_property
    def faulty(self) -> Flags:
        return IS_FAULTY[self.state]

    @cached_property
    def hands_off(self) -> Flags:
        return self.state == State.HANDS_OFF.value  # type: ignore[no-any-return]

    @cached_property
    def awake_at(self) -> Floats:
        """When each could first serve; never, for one that is not on its way."""
        return np.where(IS_TRUSTED[self.state], self.delivered_at + self.sites.wake_s, math.inf)

    def switch_on(self, which: Flags, reason: str, for_traffic: bool = False) -> None:
        if len(rsus := (which & ~self.is_on & ~self.hands_off).nonzero()[0]):
            self._advance(rsus, Event.SWITCHED_ON)
            self.was_woken_for_traffic[rsus] = for_traffic
            self.wear.woken(rsus)
            self.outbox.forget(rsus)
            self.switches += [Switch(self.sites.ids[n], True, reason) for n in rsus.tolist()]

    def repeat_on(self, which: Flags, reason: str) -> None:
        """Command those that are on once more."""
        rsus = (which & self.is_on).nonzero()[0]
        self.outbox.forget(rsus)
        self.switches += [Switch(self.sites.ids[n], True, reason) for n in rsus.tolist()]

    def switch_off(self, which: Flags, reason: str) -> None:
        """Not even an order puts an RSU to sleep that has no wake in hand."""
        if np.count_nonzero(which) and len(
            rsus := (which & self.is_on & self.wear.has_wake_in_hand).nonzero()[0]
        ):
            self._advance(rsus, Event.SWITCHED_OFF)
            self.is_delivered[rsus] = self.was_woken_for_traffic[rsus] = False
            self.wear.sleeps[rsus] += 1
            self.switches += [Switch(self.sites.ids[n], False, reason) for n in rsus.tolist()]

    def leave_alone(self, which: Flags) -> None:
        if len(rsus := (which > self.hands_off).nonzero()[0]):
            self._advance(rsus, Event.LEFT_ALONE)
            self.is_delivered[rsus] = self.was_woken_for_traffic[rsus] = self.complained[rsus] = False

    def take_back(self, which: Flags) -> None:
        """Nobody knows in what state these were left, so each is woken."""
        if len(rsus := (which & self.hands_off).nonzero()[0]):
            self._advance(rsus, Event.TAKEN_BACK)
            self.wear.woken(rsus[self.wear.wakes[rsus] < self.wear.limit[rsus]])
            self.switches += [Switch(self.sites.ids[n], True, "released") for n in rsus.tolist()]

    def doubt(self) -> None:
        """Another daemon may have had the zone, so every wake time starts again."""
        self._advance(IS_TRUSTED[self.state].nonzero()[0], Event.DOUBTED)
        self.is_delivered[:] = False
        self.outbox.forget_all()

    def delivered(self, command: Command, now: float) -> None:
        """The broker has acknowledged this command."""
        n = self.sites.index.get(command.rsu)
        is_latest = self.outbox.acknowledge(command)
        if is_latest and n is not None and IS_ON[self.state[n]] and not self.is_delivered[n]:
            self.is_delivered[n], self.delivered_at[n] = True, now

    def hear(self, rsu: str, said: str, now: float) -> None:
        """Heed an RSU's own report of its state."""
        n = self.sites.index[rsu]
        this, state = np.array([n]), State(self.state[n])
        if state is State.HANDS_OFF:
            return
        # What is read just after a freeze has waited through it, and may be from before the RSU was due.
        due_at = max(self.delivered_at[n] + self.sites.wake_s[n], self._deaf_until) + self.control.period_s
        is_due = self.is_delivered[n] and now > due_at
        if said == "on":
            self.confirmed_at[n] = now
        if said == "fault" or (said != "on" and is_due):
            self._fail(this[~IS_FAULTY[self.state[this]]], now)
            self.complained[n] = True
        elif IS_FAULTY[state] and (said == "on" or state is State.FAULTY_ASLEEP):
            self._advance(this, Event.RECOVERED)

    def was_deaf(self, seconds: float, now: float) -> None:
        """No RSU could be heard for this long, so that time counts against none, and for none."""
        self.confirmed_at = np.minimum(
            np.maximum(self.confirmed_at, self.delivered_at + self.sites.wake_s) + seconds, now
        )
        self.retry_at += seconds
        self._deaf_until = now

    def pass_time(self, now: float) -> None:
        """Raise the events that wait for no message. Once a tick."""
        self.wear.pass_time(now)
        if np.count_nonzero(self.faulty):
            self._retry(now)
        self._advance(((self.state == State.CALLED.value) & self.is_delivered).nonzero()[0], Event.DELIVERED)
        is_over = self.awake_at <= now + _INSTANT
        self._advance(((self.state == State.WAKING.value) & is_over).nonzero()[0], Event.WAKE_TIME_OVER)
        if self.control.confirm_s is not None:
            unheard_s = now - np.maximum(self.confirmed_at, self.awake_at)
            self._fail((unheard_s > self.control.confirm_s).nonzero()[0], now)

    def _advance(self, rsus: Ints, event: Event) -> None:
        """The only way that a state changes."""
        if len(rsus):
            advance(self.state, rsus, event)
            for derived in ("is_on", "awake", "faulty", "hands_off", "awake_at"):
                vars(self).pop(derived, None)

    def _fail(self, rsus: Ints, now: float) -> None:
        self._advance(rsus, Event.FAILED)
        self.retry_at[rsus] = now + self.control.retry_s

    def _retry(self, now: float) -> None:
        """Command a faulty RSU again. One that need not confirm, and no longer complains, is tried."""
        due = self.faulty & (self.retry_at <= now)
        tried = due & ~self.complained & (self.control.confirm_s is None)
        self._advance(tried.nonzero()[0], Event.RECOVERED)
        self.is_delivered[tried], self.complained[due] = False, False
        self.retry_at[due] = now + self.control.retry_s
        self.repeat_on(due, "retry")

    def moved_to(self, sites: Sites, control: Control) -> "Roadside":
        """The same RSUs under a new list, which leaves this object as it is."""
        new, old_place = Roadside(sites, control), sites.places_in(self.sites)
        for name, blank in _FACTS.items():
            setattr(new, name, carry_over(getattr(self, name), old_place, blank))
        new.wear = self.wear.moved_to(sites.max_wakes_per_day, old_place)
        new._deaf_until = self._deaf_until
        new.outbox = self.outbox.moved_to(sites.ids, len(self.sites))
        removed_asleep = np.flatnonzero((self.sites.places_in(sites) < 0) & ~self.is_on).tolist()
        new.switches = self.switches + [Switch(self.sites.ids[n], True, "removed") for n in removed_asleep]
        new.switches += [Switch(sites.ids[n], True, "added") for n in np.flatnonzero(old_place < 0).tolist()]
        return new
