"""From the solver's open set to safe switches. This holds even when the solver has no answer."""

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.control.model import Tick
from rsud.jit import kernel
from rsud.network.coverage import Links


def secure(tick: Tick, wanted: Flags, ready_in: Floats, lead_s: Floats, is_on: Flags) -> tuple[Flags, Flags]:
    """The RSUs to wake because a vehicle is on its way, and those that are not wanted but must stay.

    `ready_in` is the time until each RSU could serve, and `lead_s` how early it has to be woken.
    """
    fleet, urgent = tick.fleet, np.flatnonzero(np.isinf(tick.needs.worth))
    staying, wake = wanted & is_on, np.zeros(len(is_on), np.bool_)
    hold = np.zeros_like(wake)
    board = wanted, is_on, ready_in, lead_s, staying, wake, hold
    _secure(np.arange(len(fleet)), np.zeros(len(fleet)), fleet.links, *board)
    _secure(
        urgent[np.argsort(tick.needs.eta[urgent], kind="stable")], tick.needs.eta, tick.need_links, *board
    )
    return wake, hold


def hedge(places: Links, wanted: Flags, ready_in: Floats, is_on: Flags) -> tuple[Flags, Flags]:
    """The same, for the places where a vehicle may be already and that the solver chose to reach."""
    wake, hold = np.zeros((2, len(is_on)), np.bool_)
    rows, now = np.flatnonzero(places.among(wanted)), np.zeros(len(places.counts))
    _secure(rows, now, places, wanted, is_on, ready_in, np.zeros(len(is_on)), wanted & is_on, wake, hold)
    return wake, hold


@kernel
def _secure(
    rows: Ints,
    eta: Floats,
    reaching: Links,
    wanted: Flags,
    is_on: Flags,
    ready_in: Floats,
    lead_s: Floats,
    staying: Flags,
    wake: Flags,
    hold: Flags,
) -> None:
    start, site, reach = reaching
    for row in rows:
        links = range(start[row], start[row + 1])
        first_ready, first_staying, first_held, planned, nearest = np.inf, np.inf, np.inf, -1, -1
        for k in links:
            i = site[k]
            if is_on[i]:
                first_ready = min(first_ready, ready_in[i])
            if staying[i]:
                first_staying = min(first_staying, ready_in[i])
            if hold[i]:
                first_held = min(first_held, ready_in[i])
            if wanted[i] and not is_on[i] and (planned < 0 or reach[k] < reach[planned]):
                planned = k
            if nearest < 0 or reach[k] < reach[nearest]:
                nearest = k
        # Nothing that stays reaches it: wake the planned RSU, just in time; failing that, the nearest.
        if first_staying == np.inf and nearest >= 0 and (planned >= 0 or first_ready == np.inf):
            i = site[planned if planned >= 0 else nearest]
            if eta[row] <= lead_s[i]:
                wake[i] = staying[i] = True
            first_staying = ready_in[i]
        in_time = max(eta[row] - 1e-6, first_ready)
        if first_ready < np.inf and min(first_staying, first_held) > in_time:
            keep = -1
            for k in links:
                if is_on[site[k]] and ready_in[site[k]] <= in_time and (keep < 0 or reach[k] < reach[keep]):
                    keep = k
            hold[site[keep]] = True
