"""All RSUs of a zone: the facts about each, and the events of its life cycle that follow from them."""

import math

import numpy as np

from rsud.control.messages import Command, Switch
from rsud.control.rsus.life_cycle import IS_FAULTY, IS_ON, IS_TRUSTED, Event, State, after
from rsud.control.rsus.outbox import Outbox
from rsud.control.rsus.wear import WEAR, Wear, count_wake
from rsud.control.world import World
from rsud.numeric.arrays import Ints, Table, blank_row, carry_over

_INSTANT = 1e-6  # rounding in sums of times
_WAKE_RESOLUTION_S = 0.3  # a bridge looks at a waking RSU four times a second
_MOST_NAMED = 5
_SETTLED = State.ASLEEP, State.AWAKE, State.HANDS_OFF  # time alone leads out of none of these

NEW_RSU = blank_row(
    # From its site.
    always_on=False,
    wake_s=0.0,
    lead_s=0.0,
    saving=0.0,  # watts, while it sleeps
    # Its state, and what follows from that.
    state=State.CALLED.value,
    is_on=True,  # as commanded
    is_awake=False,
    is_faulty=False,
    awake_at=math.inf,  # when it can first serve; never, if it is not on its way
    # What was commanded.
    is_delivered=False,  # the broker has held its "on" without a break,
    delivered_at=0.0,  # since this time
    was_woken_for_traffic=False,  # so `min_on_s` applies
    # What it said.
    confirmed_at=0.0,  # "on"
    complained=False,  # of a fault, since it was last retried
    retry_at=0.0,  # while it is faulty
    woke_in_s=0.0,  # how long its last wake took
    # Why it is on or off. `holds.py` has the reasons, and writes all but the choice's.
    order=0,  # by an operator
    hold=0,  # the first of all holds
    need=0,  # the choice's
    reason=0,  # the first of those two
    is_required=False,
    is_unheard=False,
    is_usable=True,  # it may be given vehicles: it is not faulty, pinned off or left alone
    is_staying=True,  # its reason keeps it on
    used_for=0,  # the ticks for which it still counts as having a vehicle
    **WEAR,
)


class Roadside:
    """All that is known of an RSU is its row of `table`, so a new list of sites only moves rows."""

    left_alone: set[int]
    _power: tuple[int, float] | None  # until one is switched
    _states: list[State]  # as in the table, and quicker to read
    _unsettled: set[int]  # those that wait for a time to come

    def __init__(self, world: World, is_saved: bool) -> None:
        """`is_saved`: snapshots are saved, so the count of wakes has to survive a crash."""
        self.table: Table = np.zeros(0, NEW_RSU.dtype)
        self.outbox = Outbox()
        self.switches: list[Switch] = []  # since they were last taken, for the log
        self._wear = Wear(world.parameters.wearing)
        self._is_saved = is_saved
        self._deaf_until = -math.inf
        self._lay_out(world, np.full(len(world.sites), -1))

    def reload(self, world: World) -> None:
        """Go on with another list of sites. One that has left it is commanded on."""
        old = self.sites
        self.outbox.keep_only(old.index)
        for n in np.flatnonzero((old.places_in(world.sites) < 0) & ~self.table["is_on"]).tolist():
            self._command(n, True, "removed")
        self.switches += [Switch(rsu, True, "added") for rsu in world.sites.ids if rsu not in old.index]
        self._lay_out(world, world.sites.places_in(old))

    def _lay_out(self, world: World, old_place: Ints) -> None:
        self.sites = sites = world.sites
        self._control = world.control
        self.table = table = carry_over(self.table, old_place, NEW_RSU)
        table["always_on"] = sites.always_on
        table["wake_s"] = sites.wake_s
        table["lead_s"] = world.lead_s
        table["saving"] = sites.saving_watts
        table["is_required"] = False
        self._wear.set_limits(table, sites.max_wakes_per_day, self._is_saved, is_new=old_place < 0)
        self.left_alone = set()
        self._unsettled = set()
        self._power = None
        self._states = [State(state) for state in table["state"].tolist()]
        for n, state in enumerate(self._states):
            self._enter(n, state)
        for n in np.flatnonzero(old_place < 0).tolist():
            self.outbox.put(sites.ids[n], on=True)

    @property
    def power(self) -> tuple[int, float]:
        """The RSUs that are on, and the watts of all. One that is left alone claims no saving."""
        if self._power is None:
            draws = self.table["is_on"].copy()
            rsus_on = int(np.count_nonzero(draws))
            for n in self.left_alone:
                draws[n] = True
            self._power = rsus_on, round(self.sites.watts(draws), 3)
        return self._power

    # Commands.

    def switch_on(self, n: int, reason: str, for_traffic: bool) -> None:
        self._advance(n, Event.SWITCHED_ON)
        self.table[n]["was_woken_for_traffic"] = for_traffic
        count_wake(self.table[n])
        self._command(n, True, reason)

    def switch_off(self, n: int, reason: str) -> None:
        rsu = self.table[n]
        self._advance(n, Event.SWITCHED_OFF)
        rsu["is_delivered"] = rsu["was_woken_for_traffic"] = False
        rsu["sleeps"] += 1
        self._command(n, False, reason)

    def leave_alone(self, n: int) -> None:
        rsu = self.table[n]
        self._advance(n, Event.LEFT_ALONE)
        rsu["is_delivered"] = rsu["was_woken_for_traffic"] = rsu["complained"] = False
        self.outbox.put(self.sites.ids[n], on=True, hands_off=True)

    def take_back(self, n: int) -> None:
        """Nobody knows in what state it was left, so it is woken."""
        rsu = self.table[n]
        self._advance(n, Event.TAKEN_BACK)
        if rsu["wakes"] < rsu["max_wakes"]:
            count_wake(rsu)
        self._command(n, True, "released")

    def repeat_on(self, reason: str) -> None:
        """Command those that are on once more."""
        for n in np.flatnonzero(self.table["is_on"]).tolist():
            self._command(n, True, reason)

    def _command(self, n: int, on: bool, reason: str) -> None:
        self.outbox.put(self.sites.ids[n], on)
        self.switches.append(Switch(self.sites.ids[n], on, reason))

    # What happens to them.

    def delivered(self, command: Command, now: float) -> None:
        """The broker has acknowledged this command."""
        if self.outbox.acknowledge(command) and command.rsu in self.sites.index:
            rsu = self.table[self.sites.index[command.rsu]]
            if rsu["is_on"] and not rsu["is_delivered"]:
                rsu["is_delivered"] = True
                rsu["delivered_at"] = now

    def hear(self, n: int, said: str, now: float) -> None:
        """Heed an RSU's own report of its state."""
        rsu = self.table[n]
        if n in self.left_alone:
            return
        # What is read just after a freeze has waited through it, and may be from before the RSU was due.
        due_at = max(rsu["delivered_at"] + rsu["wake_s"], self._deaf_until) + self._control.period_s
        is_due = rsu["is_delivered"] and now > due_at
        if said == "on":
            rsu["confirmed_at"] = now
        if said == "fault" or (said != "on" and is_due):
            if not rsu["is_faulty"]:
                self._fail(n, now)
            rsu["complained"] = True
        elif rsu["is_faulty"] and (said == "on" or not rsu["is_on"]):
            self._advance(n, Event.RECOVERED)

    def hear_wake_time(self, n: int, seconds: float) -> bool:
        """Note how long a bridge says that a wake took. Returns whether it is news of a slow one."""
        rsu = self.table[n]
        is_news = rsu["woke_in_s"] != seconds
        rsu["woke_in_s"] = seconds
        return bool(is_news and seconds - rsu["wake_s"] > _WAKE_RESOLUTION_S)

    def warnings(self) -> dict[str, str]:
        took_s = self.table["woke_in_s"]
        excess_s = took_s - self.sites.wake_s
        slow = sorted(np.flatnonzero(excess_s > _WAKE_RESOLUTION_S).tolist(), key=lambda n: -excess_s[n])
        if not slow:
            return {}
        named = ", ".join(f"{self.sites.ids[n]} took {took_s[n]:g} s" for n in slow[:_MOST_NAMED])
        more = f", and {len(slow) - _MOST_NAMED} more" if len(slow) > _MOST_NAMED else ""
        return {"rsu.wake_s": f"RSUs wake more slowly than their wake_s allows: {named}{more}: raise it"}

    def doubt(self) -> None:
        """Another daemon may have had the zone, so every wake time starts again."""
        for n in np.flatnonzero(np.isfinite(self.table["awake_at"])).tolist():
            self._advance(n, Event.DOUBTED)
        self.table["is_delivered"] = False

    def was_deaf(self, seconds: float, now: float) -> None:
        """No RSU could be heard for this long, so that time counts against none, and for none."""
        table = self.table
        silent_since = np.maximum(table["confirmed_at"], table["delivered_at"] + table["wake_s"])
        table["confirmed_at"] = np.minimum(silent_since + seconds, now)
        table["retry_at"] += seconds
        self._deaf_until = now

    def pass_time(self, now: float) -> None:
        """Raise the events that wait for no message. Once a tick."""
        table = self.table
        self._wear.pass_time(table, now)
        for n in sorted(self._unsettled):
            if self._states[n] in IS_FAULTY and table["retry_at"][n] <= now:
                self._retry(n, now)
            if self._states[n] is State.CALLED and table["is_delivered"][n]:
                self._advance(n, Event.DELIVERED)
            if self._states[n] is State.WAKING and table["awake_at"][n] <= now + _INSTANT:
                self._advance(n, Event.WAKE_TIME_OVER)
        if (confirm_s := self._control.confirm_s) is not None:
            for n in np.flatnonzero(
                now - np.maximum(table["confirmed_at"], table["awake_at"]) > confirm_s
            ).tolist():
                self._fail(n, now)

    def _fail(self, n: int, now: float) -> None:
        self._advance(n, Event.FAILED)
        self.table[n]["retry_at"] = now + self._control.retry_s

    def _retry(self, n: int, now: float) -> None:
        """Command a faulty RSU again. One that need not confirm, and no longer complains, is tried."""
        rsu = self.table[n]
        if not rsu["complained"] and self._control.confirm_s is None:
            self._advance(n, Event.RECOVERED)
            rsu["is_delivered"] = False
        rsu["complained"] = False
        rsu["retry_at"] = now + self._control.retry_s
        if rsu["is_on"]:
            self._command(n, True, "retry")

    def _advance(self, n: int, event: Event) -> None:
        """The only way that a state changes."""
        self._enter(n, after(self._states[n], event))

    def _enter(self, n: int, state: State) -> None:
        rsu = self.table[n]
        if state not in IS_TRUSTED:  # which only an RSU that is on already enters
            self._power = None
        self._states[n] = state
        rsu["state"] = int(state)
        rsu["is_on"] = state in IS_ON
        rsu["is_awake"] = state is State.AWAKE
        rsu["is_faulty"] = state in IS_FAULTY
        rsu["awake_at"] = rsu["delivered_at"] + rsu["wake_s"] if state in IS_TRUSTED else math.inf
        (self.left_alone.add if state is State.HANDS_OFF else self.left_alone.discard)(n)
        (self._unsettled.discard if state in _SETTLED else self._unsettled.add)(n)
