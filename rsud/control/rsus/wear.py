"""`max_wakes_per_day`: a hard limit in any 24 hours, and a price that spreads the wakes over the day.

Waking is never refused. The limit is kept at the other end: an RSU may sleep only with a wake in hand.

A crash must not lose wakes, and flash must not be written at each. So a snapshot counts a few
*in advance*, and an RSU sleeps only while the snapshot on disk already covers the wake that will follow.
"""

import math

import numpy as np

from rsud.control.messages import Snapshot, Wakes
from rsud.control.parameters import Wearing
from rsud.numeric.arrays import Flags, Floats, Record, Table
from rsud.numeric.jit import inline, inner

_DAY_S = 86_400.0
_SLOT_S = 900.0
_SLOTS = int(_DAY_S / _SLOT_S) + 1  # a wake counts until its whole slot is a day old
_EARN_EVERY_S = 60.0

# These are part of each RSU's row, with the values for one that is new.
WEAR = {
    "max_wakes": math.inf,
    "needs_saving": False,  # it has a limit, and snapshots are saved
    "wakes_by_slot": np.zeros(_SLOTS, np.int32),  # by quarter of an hour, the latest first
    "wakes": 0,  # their sum
    "wakes_ahead": 0.0,  # of an even pace
    "wake_price_s": 0.0,  # as of this tick
    "sleeps": 0,  # in this run
    "sleeps_covered": 0,  # by the snapshot on disk
    "unneeded_s": math.inf,  # since it was last needed
    "idle_s": 0.0,  # of late: the seconds in which it was not needed,
    "needs": 0.0,  # and how often it was
}


class Wear:
    """Counts the wakes, in a table of RSUs that has the columns of WEAR."""

    def __init__(self, wearing: Wearing) -> None:
        self.wearing = wearing
        self._slot_began = self._earned_at = math.nan

    def set_limits(self, rsus: Table, limits: Floats, is_saved: bool, is_new: Flags) -> None:
        rsus["max_wakes"] = limits
        rsus["needs_saving"] = np.isfinite(limits) & is_saved
        rsus["wakes_ahead"] = np.minimum(rsus["wakes_ahead"], limits)
        rsus["idle_s"][is_new] = self.wearing.pause_memory_s / 2

    def pass_time(self, rsus: Table, now: float) -> None:
        if math.isnan(self._earned_at):
            self._slot_began = self._earned_at = now
        if now - self._earned_at >= _EARN_EVERY_S:
            limit = np.where(np.isinf(rsus["max_wakes"]), 0, rsus["max_wakes"])
            earned = limit * self.wearing.aim * (now - self._earned_at) / _DAY_S
            most_credit = self.wearing.most_credit * np.maximum(self.wearing.debt_per_step * limit, 1.0)
            rsus["wakes_ahead"] = np.maximum(rsus["wakes_ahead"] - earned, -most_credit) * (limit > 0)
            self._earned_at = now
        if passed := int((now - self._slot_began) // _SLOT_S):
            self._slot_began += passed * _SLOT_S
            older = np.pad(rsus["wakes_by_slot"], ((0, 0), (min(passed, _SLOTS), 0)))
            rsus["wakes_by_slot"] = older[:, :_SLOTS]
            rsus["wakes"] = rsus["wakes_by_slot"].sum(axis=1)


def count_wake(rsu: Record) -> None:
    rsu["wakes_by_slot"][0] += 1
    rsu["wakes"] += 1
    rsu["wakes_ahead"] += 1


def is_saving_due(rsus: Table) -> bool:
    """Whether an RSU is about to use up the sleeps that the saved snapshot covers."""
    is_near = rsus["sleeps"] + 1 >= rsus["sleeps_covered"]
    return bool((rsus["needs_saving"] & is_near & (rsus["max_wakes"] > 0)).any())


def add_to_snapshot(snapshot: Snapshot, rsus: Table, ids: list[str], is_last: bool) -> None:
    """Add each RSU that has a limit. All but the last snapshot cover an hour's share of wakes, and one."""
    for n in np.flatnonzero(np.isfinite(rsus["max_wakes"])).tolist():
        rsu = rsus[n]
        sleeps = 0 if is_last else math.ceil(rsu["max_wakes"] / 24) + 1
        by_age = {age: count for age, count in enumerate(rsu["wakes_by_slot"].tolist()) if count}
        snapshot.wakes[ids[n]] = Wakes(
            by_age, sleeps + (not rsu["is_on"]), round(float(rsu["wakes_ahead"]), 2)
        )
        snapshot.sleeps_covered[ids[n]] = int(rsu["sleeps"]) + sleeps


def restore_wakes(rsu: Record, saved: Wakes, age_s: float) -> None:
    """Take up one RSU's wakes from a snapshot that is `age_s` old. Doing so twice counts nothing twice."""
    by_slot = np.zeros(_SLOTS, np.int64)
    by_slot[0] = saved.in_advance  # as of now, since this start may wake the RSU
    for age, count in saved.by_age.items():
        # The slots of this run begin now, so a wake is taken to be as young as its slot allows.
        if (slot := int(max(age - 1, 0) + age_s // _SLOT_S)) < _SLOTS:
            by_slot[slot] += count
    rsu["wakes_by_slot"] = np.maximum(rsu["wakes_by_slot"], by_slot)
    rsu["wakes"] = rsu["wakes_by_slot"].sum()
    rsu["wakes_ahead"] = np.clip(saved.ahead, -rsu["max_wakes"], rsu["max_wakes"])


@inline
def has_wake_in_hand(rsu: Record) -> bool:
    return bool(rsu.wakes < rsu.max_wakes and (rsu.sleeps < rsu.sleeps_covered or not rsu.needs_saving))


@inline
def wake_price_s(rsu: Record, wearing: Wearing) -> float:
    """The price of one more wake, in seconds of the RSU's own saving; 0 without a limit."""
    steps = rsu.wakes_ahead / max(wearing.debt_per_step * rsu.max_wakes, 1.0)
    return float(wearing.first_wake * _DAY_S / max(rsu.max_wakes, 1.0) * math.exp(steps))


@inline
def expected_pause_s(rsu: Record) -> float:
    """How long an RSU is expected to stay unneeded: its mean pause of late, or the present one if longer."""
    return float(max(rsu.unneeded_s, rsu.idle_s / (rsu.needs + 0.5)))


@inner
def note_need(rsu: Record, is_needed: bool, period_s: float, fade: float) -> None:
    """Count one period. A pause that is too short to sleep in does not count as one."""
    rsu.idle_s *= fade
    rsu.needs *= fade
    if is_needed:
        rsu.needs += rsu.unneeded_s > rsu.lead_s / 2
        rsu.unneeded_s = 0.0
    else:
        rsu.unneeded_s += period_s
        rsu.idle_s += period_s
