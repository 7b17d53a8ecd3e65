"""What each RSU has been told, what it has answered, and what an operator has ordered for it."""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Ints, carry_over
from rsud.config.schema import Control
from rsud.network.sites import Sites

_INSTANT = 1e-6  # rounding in sums of times


class Command(NamedTuple):
    rsu: str
    on: bool
    reason: str
    is_switch: bool = True  # or it repeats the state that the RSU was told before


class Pin(NamedTuple):
    on: bool
    until: float = math.inf


class Switchboard:
    def __init__(self, sites: Sites, control: Control) -> None:
        self.sites, self.control = sites, control
        self.pins: dict[str, Pin] = {}
        self.is_on = np.ones(len(sites), np.bool_)
        self.awake_at = np.full(len(sites), np.inf)  # inf while it is off, or was never commanded
        self.held_until = np.zeros(len(sites)) - np.inf  # the end of its minimum on-time
        self.confirmed_at = np.zeros(len(sites)) - np.inf
        self.retry_at = np.full(len(sites), np.inf)  # finite while it is faulty
        self.reasons = ["start"] * len(sites)
        self._waking: Ints = np.zeros(0, np.int64)

    @property
    def faulty(self) -> Flags:
        return self.retry_at < np.inf

    def awake(self, now: float) -> Flags:
        return self.awake_at <= now + _INSTANT

    def pinned(self, on: bool) -> Flags:
        flags = np.zeros(len(self.sites), np.bool_)
        flags[[self.sites.index[rsu] for rsu, pin in self.pins.items() if pin.on == on]] = True
        return flags

    def drop_expired_pins(self, now: float) -> list[str]:
        expired = [rsu for rsu, pin in self.pins.items() if pin.until <= now]
        for rsu in expired:
            del self.pins[rsu]
        return expired

    def switch(self, which: Flags, on: bool, reason: str, now: float, hold: bool = True) -> list[Command]:
        """Command these RSUs, whether or not that changes them."""
        changed = which & (self.is_on != on)
        if on:
            waking = np.flatnonzero(which & np.isinf(self.awake_at))
            self.awake_at[waking] = now + self.sites.wake_s[waking]
            self.held_until[changed] = self.awake_at[changed] + self.control.min_on_s * hold
            self._waking = np.append(self._waking, waking)
        else:
            self.awake_at[which] = np.inf
        self.is_on[which] = on
        chosen = np.flatnonzero(which).tolist()
        for n in chosen:
            self.reasons[n] = reason
        return [Command(self.sites.ids[n], on, reason, bool(changed[n])) for n in chosen]

    def sent(self, now: float) -> None:
        """The latest commands left only now, so their wake times start now."""
        waking = self._waking[self.is_on[self._waking]]
        self.awake_at[waking] = np.maximum(self.awake_at[waking], now + self.sites.wake_s[waking])
        self._waking = self._waking[:0]

    def hear(self, rsu: str, state: str, now: float) -> None:
        """Heed an RSU's own report of its state."""
        n = self.sites.index[rsu]
        overdue = now > self.awake_at[n] + self.control.period_s
        if state == "on":
            self.confirmed_at[n], self.retry_at[n] = now, np.inf
        elif state == "fault" or overdue:
            self.retry_at[n] = min(self.retry_at[n], now + self.control.retry_s)
            self.confirmed_at[n] = np.inf  # it has spoken of its fault, so it must speak of its recovery

    def find_faults(self, now: float) -> list[Command]:
        """Mark the RSUs that stopped confirming. Faulty ones are told to be on, again and again."""
        if self.control.confirm_s is not None:
            unheard = now - np.maximum(self.confirmed_at, self.awake_at) > self.control.confirm_s
            self.retry_at[unheard & ~self.faulty] = now + self.control.retry_s
        free = ~self.pinned(False)
        commands = self.switch(self.faulty & ~self.is_on & free, True, "fault", now)
        due = self.retry_at <= now
        # An RSU that cannot confirm, and has not repeated its fault since the last retry, is tried out.
        trusted = due & np.isneginf(self.confirmed_at) & (self.control.confirm_s is None)
        self.retry_at[due] = np.where(trusted[due], np.inf, now + self.control.retry_s)
        self.confirmed_at[due], self.awake_at[due] = -np.inf, np.inf
        return commands + self.switch(due & free, True, "retry", now)

    def take_over(self, old: "Switchboard") -> Ints:
        """Go on from the board of an earlier site list. Returns each RSU's place in that list, or -1."""
        places = np.array([old.sites.index.get(rsu, -1) for rsu in self.sites.ids])
        for name in ("is_on", "awake_at", "held_until", "confirmed_at", "retry_at"):
            column: Floats = getattr(self, name)
            column[:] = carry_over(getattr(old, name), places, column[0])
        self.reasons = [old.reasons[n] if n >= 0 else "added" for n in places]
        self.pins = {rsu: pin for rsu, pin in old.pins.items() if rsu in self.sites.index}
        return places
