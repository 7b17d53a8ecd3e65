"""The RSUs as the choice sees them: what each costs, and how soon it could serve."""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats
from rsud.control.demand.demand import Outlook
from rsud.control.rsus.roadside import Roadside
from rsud.control.tick import Tick
from rsud.control.world import World
from rsud.jit import kernel

_MOST_DISCOUNT = 0.9  # an RSU that nobody uses must still be worth switching off


class Supply(NamedTuple):
    has_room: Flags  # it is usable, and not full
    is_full: Flags  # of vehicles
    is_on: Flags
    is_held: Flags  # on for the sake of its hardware, whatever the traffic
    ready_in: Floats  # seconds until it could serve, if it were switched on now
    lead_s: Floats  # how long before a vehicle needs it, it has to be woken
    steadiness: Floats
    saving: Floats  # watts, while it sleeps
    opening: Floats  # watts: the cost of choosing it


def supply_of(
    world: World, rsus: Roadside, tick: Tick, outlook: Outlook, load: Floats, kept: Flags
) -> Supply:
    """Those that are `kept` stay on in any case, so they cost nothing."""
    sites, control, usable = world.zone.sites, world.zone.config.control, world.coverage.grid.usable
    has_room = usable & (sites.capacity - load >= world.services.demand[0]) if sites.capacitated else usable
    is_full = (load > 0) > has_room
    is_held, ready_in, opening = np.empty(len(sites), np.bool_), np.empty(len(sites)), np.empty(len(sites))
    supply = Supply(
        has_room,
        is_full,
        rsus.is_on,
        is_held,
        ready_in,
        world.lead_s,
        outlook.steadiness,
        sites.saving_watts,
        opening,
    )
    facts = rsus.awake_at, rsus.has_minimum_time, rsus.wear.pause_s, rsus.wear.may_sleep, rsus.wear.price_s
    for_service = tick.gamma / (tick.gamma + world.saving)
    settings = world.horizon_s, float(control.switch_joules), for_service, float(control.min_on_s)
    _price(supply, usable, kept, sites.wake_s, outlook.horizons, *facts, *settings, tick.now)
    return supply


@kernel
def _price(
    s: Supply,
    usable: Flags,
    kept: Flags,
    wake_s: Floats,
    horizons: Floats,
    awake_at: Floats,
    has_minimum_time: Flags,
    pause_s: Floats,
    may_sleep: Flags,
    wake_price_s: Floats,
    horizon_s: float,
    switch_joules: float,
    for_service: float,
    min_on_s: float,
    now: float,
) -> None:
    """An RSU costs its saving, and the price of a switch spread over the time that the choice lasts."""
    for i in range(len(kept)):
        s.ready_in[i] = max(awake_at[i] - now, 0.0) if awake_at[i] < math.inf else wake_s[i]
        lasts_s = (horizon_s + wake_s[i]) * horizons[i]
        is_worth_a_wake = wake_price_s[i] < max(pause_s[i], horizon_s)
        in_minimum_time = has_minimum_time[i] and awake_at[i] + min_on_s > now + 1e-6
        s.is_held[i] = (
            s.is_on[i] and usable[i] and (in_minimum_time or not (may_sleep[i] and is_worth_a_wake))
        )
        # An RSU that is chosen for a passing vehicle's service stays the best one for only half as long.
        joules = switch_joules * (1 + for_service * (1 - s.steadiness[i] / 2))
        switch = (joules + s.saving[i] * wake_price_s[i]) / lasts_s
        if kept[i]:
            s.opening[i] = 0.0
        elif s.is_on[i]:
            # One that is held is free for now, which is little of a choice that lasts.
            share = s.steadiness[i] * may_sleep[i] if s.is_held[i] else 1.0
            s.opening[i] = share * (s.saving[i] - min(switch, _MOST_DISCOUNT * s.saving[i]))
        else:
            s.opening[i] = s.saving[i] + switch
