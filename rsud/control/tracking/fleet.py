"""The vehicles at one tick, in the zone's plane."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsud.control.tracking.paths import position_error, project
from rsud.control.tracking.table import LONGEST_GAP_S, Table
from rsud.control.tracking.tracks import Tracks
from rsud.network.coverage import Coverage, Grid, Links, is_reached
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags, Floats, Ints
from rsud.numeric.jit import kernel

_SLOWEST_APPROACH = 15.0  # m/s that a neighbour's vehicle is granted, even while it stands


class Whereabouts(NamedTuple):
    """The columns of a `Fleet` that kernels work on."""

    fix: Floats
    xy: Floats
    facing: Floats
    speed: Floats
    least_age: Floats
    most_age: Floats
    position_error: Floats
    presence: Floats


@dataclass(frozen=True)
class Fleet:
    """A row for each vehicle."""

    slot: Ints  # in the table of tracks
    key: Ints  # unique to one stay of one vehicle, and ascending
    service: Ints
    fix: Floats  # where each was last reported
    xy: Floats  # where it is taken to be: that fix, carried forward
    facing: Floats  # a unit vector, or 0 while unknown
    speed: Floats
    least_age: Floats  # of the fix
    most_age: Floats  # the same, if its sender's clock is right
    position_error: Floats  # metres
    presence: Floats  # the chance that it has not left
    heard: Flags  # its fix came in this period
    owned: Flags  # it is in this zone's area, and so this zone assigns it
    links: Links  # to the usable RSUs in range; none for a vehicle of another zone

    def __len__(self) -> int:
        return len(self.key)

    @property
    def whereabouts(self) -> Whereabouts:
        return Whereabouts(*(getattr(self, name) for name in Whereabouts._fields))

    def rows(self, chosen: Ints) -> "Fleet":
        if len(chosen) == len(self):
            return self
        columns = {name: column[chosen] for name, column in vars(self).items() if name != "links"}
        return Fleet(**columns, links=self.links.rows(chosen))


def fleet_at(tracks: Tracks, zone: Zone, coverage: Coverage, now: float, lookahead_s: float) -> Fleet:
    """The zone's own vehicles, and those of its neighbours that could be its own within `lookahead_s`."""
    slot, plane = tracks.present(), zone.sites.plane
    vehicles = Whereabouts(*np.empty((3, len(slot), 2)), *np.empty((5, len(slot))))
    origin = plane.lat, plane.lon, plane.east_per_degree
    _locate(tracks.table, slot, coverage.grid, origin, float(now), vehicles)
    owned, owned_xy = np.ones(len(slot), np.bool_), vehicles.xy
    if zone.area:
        owned = zone.area.contains(*plane.degrees(*vehicles.xy.T))
        way_m = np.maximum(vehicles.speed, _SLOWEST_APPROACH) * (lookahead_s + vehicles.most_age)
        near = np.flatnonzero(owned | (coverage.outside(vehicles.fix) <= way_m))
        slot, owned, vehicles = slot[near], owned[near], Whereabouts(*(column[near] for column in vehicles))
        owned_xy = np.where(owned[:, None], vehicles.xy, np.nan)
    key, service, received = (tracks.table[name][slot] for name in ("key", "service", "received"))
    heard = now - received < zone.config.control.period_s
    return Fleet(slot, key, service, *vehicles, heard, owned, coverage.links_at(owned_xy))


@kernel
def _locate(
    tracks: Table,
    slots: Ints,
    grid: Grid,
    origin: tuple[float, float, float],
    now: float,
    vehicles: Whereabouts,
) -> None:
    """Write where each vehicle is now, by dead reckoning from its last fix, and how sure that is."""
    for n in range(len(slots)):
        track = tracks[slots[n]]
        x, y = project(origin, track.lat, track.lon)
        waited = max(now - track.received, 0.0)
        # One that has probably left is carried no further, or it would wake RSUs for nobody.
        carried_s = min(max(track.expected_until - track.received, 0.0) + track.least_delay, LONGEST_GAP_S)
        east, north = track.east * carried_s, track.north * carried_s
        if not is_reached(grid, x + east, y + north) and is_reached(grid, x, y):
            east = north = 0.0  # it may as well have turned, and an RSU is better than none
        vehicles.fix[n, 0], vehicles.fix[n, 1] = x, y
        vehicles.xy[n, 0], vehicles.xy[n, 1] = x + east, y + north
        vehicles.facing[n, 0], vehicles.facing[n, 1] = track.facing_east, track.facing_north
        vehicles.speed[n] = math.hypot(track.east, track.north)
        vehicles.least_age[n], vehicles.most_age[n] = waited + track.least_delay, waited + track.most_delay
        vehicles.position_error[n], vehicles.presence[n] = position_error(track), track.presence
