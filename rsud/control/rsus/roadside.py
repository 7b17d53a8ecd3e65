"""All RSUs of a zone: the facts about each, and the events of its life cycle that follow from them."""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over
from rsud.config.schema import Control
from rsud.control.rsus.life_cycle import IS_FAULTY, IS_ON, IS_TRUSTED, Event, State, advance
from rsud.control.rsus.outbox import Command, Outbox
from rsud.network.sites import Sites

_INSTANT = 1e-6  # rounding in sums of times
_FACTS = {  # with the value for an RSU that is new
    "state": State.CALLED.value,
    "is_delivered": False,
    "delivered_at": 0.0,
    "has_minimum_time": False,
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
    has_minimum_time: Flags  # it was woken for traffic, so `min_on_s` applies
    # What it said.
    confirmed_at: Floats  # "on"
    complained: Flags  # of a fault, since it was last retried
    retry_at: Floats  # while it is faulty

    def __init__(self, sites: Sites, control: Control) -> None:
        self.sites, self.control, self.outbox = sites, control, Outbox(sites.ids)
        self.switches: list[Switch] = []  # since they were last taken, for the log
        for name, blank in _FACTS.items():
            setattr(self, name, np.full(len(sites), blank))

    @property
    def is_on(self) -> Flags:
        """As commanded."""
        return IS_ON[self.state]

    @property
    def awake(self) -> Flags:
        return self.state == State.AWAKE.value  # type: ignore[no-any-return]

    @property
    def faulty(self) -> Flags:
        return IS_FAULTY[self.state]

    @property
    def awake_at(self) -> Floats:
        """When each could first serve; never, for one that is not on its way."""
        return np.where(IS_TRUSTED[self.state], self.delivered_at + self.sites.wake_s, math.inf)

    def ready_in(self, now: float) -> Floats:
        """The time until each could serve, if it were switched on now."""
        return np.where(IS_TRUSTED[self.state], np.maximum(self.awake_at - now, 0), self.sites.wake_s)

    def in_minimum_time(self, now: float) -> Flags:
        is_over = self.awake_at + self.control.min_on_s <= now + _INSTANT
        return self.has_minimum_time & ~is_over

    def switch_on(self, which: Flags, reason: str, for_traffic: bool = False) -> None:
        if len(rsus := (which & ~self.is_on).nonzero()[0]):
            advance(self.state, rsus, Event.SWITCHED_ON)
            self.has_minimum_time[rsus] = for_traffic
            self.outbox.forget(rsus)
            self.switches += [Switch(self.sites.ids[n], True, reason) for n in rsus.tolist()]

    def switch_off(self, which: Flags, reason: str) -> None:
        if len(rsus := (which & self.is_on).nonzero()[0]):
            advance(self.state, rsus, Event.SWITCHED_OFF)
            self.is_delivered[rsus] = self.has_minimum_time[rsus] = False
            self.switches += [Switch(self.sites.ids[n], False, reason) for n in rsus.tolist()]

    def doubt(self) -> None:
        """Another daemon may have had the zone, so every wake time starts again."""
        advance(self.state, IS_TRUSTED[self.state].nonzero()[0], Event.DOUBTED)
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
        is_due = (
            self.is_delivered[n] and now > self.delivered_at[n] + self.sites.wake_s[n] + self.control.period_s
        )
        if said == "on":
            self.confirmed_at[n] = now
        if said == "fault" or (said != "on" and is_due):
            self._fail(this[~IS_FAULTY[self.state[this]]], now)
            self.complained[n] = True
        elif IS_FAULTY[state] and (said == "on" or state is State.FAULTY_ASLEEP):
            advance(self.state, this, Event.RECOVERED)

    def was_deaf(self, seconds: float, now: float) -> None:
        """No RSU could be heard for this long, so that time counts against none, and for none."""
        self.confirmed_at = np.minimum(
            np.maximum(self.confirmed_at, self.delivered_at + self.sites.wake_s) + seconds, now
        )
        self.retry_at += seconds

    def pass_time(self, now: float) -> None:
        """Raise the events that wait for no message. Once a tick."""
        if self.faulty.any():
            self._retry(now)
        if len(rsus := ((self.state == State.CALLED.value) & self.is_delivered).nonzero()[0]):
            advance(self.state, rsus, Event.DELIVERED)
        is_over = self.delivered_at + self.sites.wake_s <= now + _INSTANT
        if len(rsus := ((self.state == State.WAKING.value) & is_over).nonzero()[0]):
            advance(self.state, rsus, Event.WAKE_TIME_OVER)
        if self.control.confirm_s is not None:
            unheard_s = now - np.maximum(self.confirmed_at, self.awake_at)
            self._fail((unheard_s > self.control.confirm_s).nonzero()[0], now)

    def _fail(self, rsus: Ints, now: float) -> None:
        advance(self.state, rsus, Event.FAILED)
        self.retry_at[rsus] = now + self.control.retry_s

    def _retry(self, now: float) -> None:
        """Command a faulty RSU again. One that need not confirm, and no longer complains, is tried."""
        due = self.faulty & (self.retry_at <= now)
        tried = due & ~self.complained & (self.control.confirm_s is None)
        advance(self.state, tried.nonzero()[0], Event.RECOVERED)
        self.is_delivered[tried], self.complained[due] = False, False
        self.retry_at[due] = now + self.control.retry_s
        self.outbox.forget((due & self.is_on).nonzero()[0])

    def moved_to(self, sites: Sites, control: Control) -> "Roadside":
        """The same RSUs under a new list, which leaves this object as it is."""
        new, old_place = Roadside(sites, control), sites.places_in(self.sites)
        for name, blank in _FACTS.items():
            setattr(new, name, carry_over(getattr(self, name), old_place, blank))
        new.outbox = self.outbox.moved_to(sites.ids, len(self.sites))
        removed_asleep = np.flatnonzero((self.sites.places_in(sites) < 0) & ~self.is_on).tolist()
        new.switches = self.switches + [Switch(self.sites.ids[n], True, "removed") for n in removed_asleep]
        new.switches += [Switch(sites.ids[n], True, "added") for n in np.flatnonzero(old_place < 0).tolist()]
        return new
