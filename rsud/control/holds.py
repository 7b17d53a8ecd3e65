"""Why each RSU is on, off or left alone. This file alone decides that.

A *hold* is a reason that owes nothing to prices: an order, the mode, a fault, a limit. The choice adds the
reasons that do. `Reason` lists them all in the order of precedence, and the first that applies to an RSU
decides its command. That reason is the one that the log, the status and the map give.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from rsud.control.messages import Gamma, HandsOff, Mode, Order, OrdersLeft, Pause, Pin, PinLeft, Release
from rsud.control.parameters import Wearing
from rsud.control.rsus.roadside import Roadside
from rsud.control.rsus.wear import expected_pause_s, has_wake_in_hand, wake_price_s
from rsud.control.world import World
from rsud.errors import InputError, suggest
from rsud.network.coverage import Grid, squared_distance
from rsud.numeric.arrays import Flags, Floats, Table
from rsud.numeric.jit import Plain, kernel


class Reason(IntEnum):
    """All but HANDS_OFF, PINNED_OFF and NOT_NEEDED keep an RSU on."""

    # Holds that outrank the choice.
    HANDS_OFF = 0  # somebody else switches it
    PAUSED = 1
    SILENCE = 2  # no source can be heard
    LISTENING = 3  # not every vehicle has had the time to report
    ALWAYS_ON = 4
    PINNED_ON = 5
    PINNED_OFF = 6  # unless it is on and has no wake in hand
    FAULT = 7  # so that it can come back
    REQUIRED = 8  # a vehicle may come within its `required_within_m`
    SOURCE_UNWELL = 9  # the vehicles that pass it cannot all be heard
    TARGET_OUT_OF_REACH = 10
    # The choice.
    BUSY_ROAD = 11  # for the usual traffic
    SERVING = 12  # vehicles are assigned to it
    SERVICE = 13  # for the throughput or capacity that it adds
    APPROACHING = 14  # for a vehicle that is heard
    NEW_TRIPS = 15  # for vehicles that will not be heard in time
    RISK = 16  # for vehicles whose position is in doubt
    # Holds that only keep it from going to sleep.
    WAKE_LIMIT = 17  # it has no wake in hand
    MIN_ON = 18  # it was woken less than `min_on_s` ago
    SPARING_WAKES = 19  # its pauses are too short to pay for a wake
    QUEUED = 20  # as many others go to sleep in this tick as there is the time for
    NOT_NEEDED = 21


_NAMES = np.array([reason.name.lower() for reason in Reason], object)
_NAMES[[Reason.PINNED_ON, Reason.PINNED_OFF]] = "pinned"
_MODE_HOLDS = {
    Mode.PAUSED: Reason.PAUSED.value,
    Mode.SILENT: Reason.SILENCE.value,
    Mode.LISTENING: Reason.LISTENING.value,
    Mode.RUNNING: Reason.NOT_NEEDED.value,
}
_MOST_SLEEPS = 300  # in one tick: more would move more vehicles than a deadline has the time to tell
_NO_ORDER = Reason.NOT_NEEDED.value
_SPEEDING = 1.2  # times a vehicle's own speed, or that of town traffic: the fastest that it is granted


def reason_names(rsus: Roadside) -> list[str]:
    return _NAMES[rsus.table["reason"]].tolist()  # type: ignore[no-any-return]


def resolve_holds(
    world: World,
    rsus: Roadside,
    orders: "Orders",
    mode: Mode,
    now: float,
    vehicles: Table,
    unheard: Flags | None,
    is_out_of_reach: bool,
) -> None:
    """Write each RSU's `hold` and `is_usable`, and clear its `need` for the choice to set.

    `unheard` is from `Sources.unheard`. `is_out_of_reach` is said of the coverage target.
    """
    orders.apply(rsus, now)
    if unheard is not None:
        rsus.table["is_unheard"] = unheard
    if world.sites.has_required:
        town_speed = world.parameters.driving.town_speed
        _flag_required(rsus.table, world.coverage.grid, world.sites.required_within_m, vehicles, town_speed)
    times = now, float(world.control.min_on_s), world.horizon_s
    _first_holds(rsus.table, _MODE_HOLDS[mode], is_out_of_reach, times, (*world.parameters.wearing,))


@kernel
def _first_holds(
    rsus: Table,
    mode_hold: int,
    is_out_of_reach: bool,
    times: tuple[float, float, float],
    plain_wearing: Plain,
) -> None:
    now, min_on_s, horizon_s = times
    wearing = Wearing(*plain_wearing)
    for i in range(len(rsus)):
        rsu = rsus[i]
        order = min(rsu.order, Reason.ALWAYS_ON.value) if rsu.always_on else rsu.order
        rsu.is_usable = not (rsu.is_faulty or order == Reason.HANDS_OFF or order == Reason.PINNED_OFF)
        rsu.wake_price_s = wake_price_s(rsu, wearing)
        cannot_sleep = rsu.is_on and not has_wake_in_hand(rsu)
        if order == Reason.PINNED_OFF and cannot_sleep:
            order = Reason.NOT_NEEDED.value
        if rsu.is_faulty:
            hold = Reason.FAULT
        elif rsu.is_usable and rsu.is_required:
            hold = Reason.REQUIRED
        elif rsu.is_usable and rsu.is_unheard:
            hold = Reason.SOURCE_UNWELL
        elif rsu.is_usable and is_out_of_reach:
            hold = Reason.TARGET_OUT_OF_REACH
        elif cannot_sleep:
            hold = Reason.WAKE_LIMIT
        elif rsu.was_woken_for_traffic and rsu.awake_at + min_on_s > now + 1e-6:
            hold = Reason.MIN_ON
        elif rsu.is_on and rsu.wake_price_s >= max(expected_pause_s(rsu), horizon_s):
            hold = Reason.SPARING_WAKES
        else:
            hold = Reason.NOT_NEEDED
        rsu.hold = min(order, mode_hold, hold.value)
        rsu.need = Reason.NOT_NEEDED
        rsu.is_unheard = False


@kernel
def _flag_required(rsus: Table, grid: Grid, within_m: Floats, vehicles: Table, town_speed: float) -> None:
    """Flag the sites that a vehicle could come within `required_within_m` of, before they could be woken.

    This goes by how far a vehicle can get, and not by where it is likely to go, as no price excuses a miss.
    """
    for i in range(len(rsus)):
        rsus[i].is_required = False
        for v in range(len(vehicles) if within_m[i] else 0):
            vehicle = vehicles[v]
            way_m = _SPEEDING * max(vehicle.speed, town_speed) * (vehicle.most_age + rsus[i].lead_s)
            near_m = within_m[i] + way_m + vehicle.position_error
            if squared_distance(grid, i, vehicle.fix[0], vehicle.fix[1]) <= near_m**2:
                rsus[i].is_required = True
                break


def wake(rsus: Roadside, logged_as: str | None = None) -> None:
    """Settle each RSU's `reason`, and switch on those that it keeps on."""
    if _first_reasons(rsus.table):
        table = rsus.table
        for n in np.flatnonzero(table["is_staying"] & ~table["is_on"]).tolist():
            reason = int(table["reason"][n])
            rsus.switch_on(n, logged_as or _NAMES[reason], for_traffic=reason >= Reason.BUSY_ROAD)


@kernel
def _first_reasons(rsus: Table) -> int:
    """Returns how many are to be woken."""
    to_wake = leaving = 0
    for i in range(len(rsus)):
        rsu = rsus[i]
        rsu.reason = min(rsu.hold, rsu.need)
        leaving += rsu.is_on and rsu.reason == Reason.NOT_NEEDED
        if rsu.is_on and leaving > _MOST_SLEEPS:
            rsu.reason = min(rsu.reason, Reason.QUEUED.value)
        rsu.is_staying = rsu.reason not in (
            Reason.HANDS_OFF.value,
            Reason.PINNED_OFF.value,
            Reason.NOT_NEEDED.value,
        )
        to_wake += rsu.is_staying and not rsu.is_on
    return to_wake


def let_go(rsus: Roadside) -> None:
    """Make before break: once the vehicles are assigned, switch off or leave alone those that none uses."""
    if _note_serving(rsus.table):
        table = rsus.table
        for n in np.flatnonzero(table["is_on"] & ~table["is_staying"] & (table["used_for"] == 0)).tolist():
            reason = int(table["reason"][n])
            if reason == Reason.HANDS_OFF:
                rsus.leave_alone(n)
            else:
                rsus.switch_off(n, _NAMES[reason])


@kernel
def _note_serving(rsus: Table) -> int:
    """Returns how many are to be let go."""
    idle = 0
    for i in range(len(rsus)):
        rsu = rsus[i]
        if rsu.is_on and rsu.used_for:
            rsu.reason = min(rsu.reason, Reason.SERVING.value)
        idle += rsu.is_on and not (rsu.is_staying or rsu.used_for)
    return idle


@dataclass
class Orders:
    """What an operator has ordered. RSUs go by id, and an order with no end lasts until infinity."""

    paused: bool = False
    gamma: float | None = None  # in place of the configured one
    pins: dict[str, tuple[Reason, float]] = field(default_factory=dict)  # on or off, and until when
    hands_off: dict[str, float] = field(default_factory=dict)  # until when

    def apply(self, rsus: Roadside, now: float) -> None:
        """Write each RSU's `order`, and drop the orders that are over or whose RSU is gone.

        An RSU that serves nobody is left alone at once. One that is awake is first emptied.
        """
        order = rsus.table["order"]
        order.fill(_NO_ORDER)
        if not (self.pins or self.hands_off or rsus.left_alone):
            return
        index = rsus.sites.index
        self.pins = {rsu: pin for rsu, pin in self.pins.items() if pin[1] > now and rsu in index}
        self.hands_off = {rsu: end for rsu, end in self.hands_off.items() if end > now and rsu in index}
        for rsu, (pin, _) in self.pins.items():
            order[index[rsu]] = pin
        for n in map(index.__getitem__, self.hands_off):
            order[n] = Reason.HANDS_OFF
            if not (rsus.table["is_awake"][n] or n in rsus.left_alone):
                rsus.leave_alone(n)
        for n in sorted(rsus.left_alone):
            if order[n] != Reason.HANDS_OFF:
                rsus.take_back(n)

    def left(self, now: float) -> OrdersLeft:
        def left_s(until: float) -> float | None:
            return until - now if math.isfinite(until) else None

        pins = {
            rsu: PinLeft("on" if pin is Reason.PINNED_ON else "off", left_s(until))
            for rsu, (pin, until) in self.pins.items()
        }
        return OrdersLeft(
            self.paused, pins, {rsu: left_s(end) for rsu, end in self.hands_off.items()}, self.gamma
        )

    @classmethod
    def restored(cls, left: OrdersLeft, taken_at: float) -> "Orders":
        def until(left_s: float | None) -> float:
            return math.inf if left_s is None else taken_at + left_s

        pins = {rsu: (_pinned(pin.state), until(pin.left_s)) for rsu, pin in left.pins.items()}
        return cls(left.paused, left.gamma, pins, {rsu: until(each) for rsu, each in left.hands_off.items()})

    def obey(self, order: Order, rsus: Roadside, now: float) -> str:
        """Carry out an order and say what was done. Raises InputError for one that cannot be."""
        sites = rsus.sites
        if isinstance(order, Pin | HandsOff | Release) and order.rsu not in sites.index:
            hint = (
                suggest(order.rsu[:200], sites.ids) if len(sites) <= 12 else "`rsud check --json` lists them"
            )
            raise InputError(f"no RSU {order.rsu[:200]!r}: {hint}")
        match order:
            case Pin():
                return self._pin(order, rsus, now)
            case HandsOff():
                return self._take_hands_off(order, rsus, now)
            case Release(rsu=rsu):
                ended = self.pins.pop(rsu, None), self.hands_off.pop(rsu, None)
                return f"{rsu} is released" if any(ended) else f"{rsu} was not pinned"
            case Gamma(value=value):
                self.gamma = value
                return f"gamma is {value:g} until the next restart"
        self.paused = isinstance(order, Pause)
        return "paused: every RSU is on" if self.paused else "resumed"

    def _pin(self, order: Pin, rsus: Roadside, now: float) -> str:
        site = rsus.sites.index[order.rsu]
        if order.state == "off" and rsus.sites.always_on[site]:
            raise InputError(f"{order.rsu!r} is always_on: change that in the sites file")
        self.pins[order.rsu] = _pinned(order.state), now + (order.for_s or math.inf)
        reply = f"{order.rsu} is pinned {order.state}{_duration(order.for_s)}"
        if order.rsu in self.hands_off:
            return f"{reply}, but is left alone while its hands-off order lasts"
        if order.state == "off" and rsus.table["wakes"][site] >= rsus.table["max_wakes"][site]:
            return f"{reply}, but stays on until max_wakes_per_day leaves it a wake"
        return reply

    def _take_hands_off(self, order: HandsOff, rsus: Roadside, now: float) -> str:
        site = rsus.sites.index[order.rsu]
        self.hands_off[order.rsu] = now + (order.for_s or math.inf)
        reply = f"{order.rsu} is left alone{_duration(order.for_s)}"
        if site in rsus.left_alone:
            rsus.outbox.repeat(order.rsu)  # the bridge has to hear of the new end
        elif rsus.table["is_awake"][site]:
            reply += ", once its vehicles have moved"
        elif not rsus.table["is_on"][site]:
            reply += ", and it is asleep now"
        return reply


def _pinned(state: str) -> Reason:
    return Reason.PINNED_ON if state == "on" else Reason.PINNED_OFF


def _duration(seconds: float | None) -> str:
    return f" for {seconds:g} s" if seconds else ""
