"""The RSUs as the choice sees them: what each costs, and how soon it could serve."""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.demand.demand import Outlook
from rsud.control.rsus.roadside import Roadside
from rsud.control.tick import Tick
from rsud.control.world import World
from rsud.numeric.arrays import Flags, Floats
from rsud.numeric.jit import kernel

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
    facts = (
        rsus.awake_at,
        rsus.was_woken_for_traffic,
        rsus.wear.pause_s,
        rsus.wear.has_wake_in_hand,
        rsus.wear.price_s,
    )
    service_share = tick.gamma / (tick.gamma + world.saving)
    settings = world.horizon_s, float(control.switch_joules), service_share, float(control.min_on_s)
    _price_rsus(supply, usable, kept, sites.wake_s, outlook.horizons, *facts, *settings, tick.now)
    return supply


@kernel
def _price_rsus(
    supply: Supply,
    usable: Flags,
    kept: Flags,
    wake_s: Floats,
    horizons: Floats,
    awake_at: Floats,
    was_woken_for_traffic: Flags,
    pause_s: Floats,
    has_wake_in_hand: Flags,
    wake_price_s: Floats,
    horizon_s: float,
    switch_joules: float,
    service_share: float,
    min_on_s: float,
    now: float,
) -> None:
    """Write each RSU's `ready_in`, `is_held` and `opening`.

    opening = saving + switch if it is off, saving - switch if it is on
    switch = (the joules of a switch + the price of a wake) / the time that the choice lasts
    """
    for i in range(len(kept)):
        supply.ready_in[i] = max(awake_at[i] - now, 0.0) if awake_at[i] < math.inf else wake_s[i]
        lasts_s = (horizon_s + wake_s[i]) * horizons[i]
        is_worth_a_wake = wake_price_s[i] < max(pause_s[i], horizon_s)
        in_minimum_time = was_woken_for_traffic[i] and awake_at[i] + min_on_s > now + 1e-6
        supply.is_held[i] = (
            supply.is_on[i]
            and usable[i]
            and (in_minimum_time or not (has_wake_in_hand[i] and is_worth_a_wake))
        )
        # An RSU that is chosen for a passing vehicle's service stays the best one for only half as long.
        joules = switch_joules * (1 + service_share * (1 - supply.steadiness[i] / 2))
        switch = (joules + supply.saving[i] * wake_price_s[i]) / lasts_s
        if kept[i]:
            supply.opening[i] = 0.0
        elif supply.is_on[i]:
            # One that is held is free for now, which is little of a choice that lasts.
            share = supply.steadiness[i] * has_wake_in_hand[i] if supply.is_held[i] else 1.0
            supply.opening[i] = share * (supply.saving[i] - min(switch, _MOST_DISCOUNT * supply.saving[i]))
        else:
            supply.opening[i] = supply.saving[i] + switch
