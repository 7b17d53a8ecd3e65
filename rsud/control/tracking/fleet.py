"""The vehicles at one tick, in the zone's plane."""

import math
from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.control.tracking.paths import position_error, project
from rsud.control.tracking.table import LONGEST_GAP_S, Table
from rsud.control.tracking.tracks import Tracks
from rsud.jit import kernel
from rsud.network.coverage import Coverage, Grid, Links, is_reached
from rsud.network.zone import Zone

_SLOWEST_APPROACH = 15.0  # m/s that a neighbour's vehicle is granted, even while it stands


@dataclass(frozen=True)
class Fleet:
    slot: Ints  # in the table of tracks
    key: Ints  # ascending
    service: Ints
    fix: Floats  # where each was last reported
    xy: Floats  # where it is taken to be: that fix, carried forward
    facing: Floats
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

    def rows(self, chosen: Ints) -> "Fleet":
        if len(chosen) == len(self):
            return self
        columns = {name: column[chosen] for name, column in vars(self).items() if name != "links"}
        return Fleet(**columns, links=self.links.rows(chosen))


def survey(tracks: Tracks, zone: Zone, coverage: Coverage, now: float, lookahead_s: float) -> Fleet:
    """The zone's own vehicles, and those of its neighbours that could soon be."""
    slot, plane = tracks.present(), zone.sites.plane
    names, vectors, numbers = (
        np.empty((2, len(slot)), np.int64),
        np.empty((3, len(slot), 2)),
        np.empty((6, len(slot))),
    )
    origin = plane.lat, plane.lon, plane.east_per_degree
    _place(tracks.table, slot, coverage.grid, origin, float(now), names, vectors, numbers)
    owned = np.ones(len(slot), np.bool_)
    own_xy = vectors[1]
    if zone.area:
        speed, _, most_age, *_ = numbers
        owned = zone.area.contains(*plane.degrees(*own_xy.T))
        way_m = np.maximum(speed, _SLOWEST_APPROACH) * (lookahead_s + most_age)
        near = np.flatnonzero(owned | (coverage.outside(vectors[0]) <= way_m))
        slot, owned = slot[near], owned[near]
        names, vectors, numbers = names.take(near, 1), vectors.take(near, 1), numbers.take(near, 1)
        own_xy = np.where(owned[:, None], vectors[1], np.nan)
    heard = numbers[5] < zone.config.control.period_s
    return Fleet(slot, *names, *vectors, *numbers[:5], heard, owned, coverage.links_at(own_xy))  # type: ignore[call-arg]


@kernel
def _place(
    tracks: Table,
    slots: Ints,
    grid: Grid,
    origin: tuple[float, float, float],
    now: float,
    names: Ints,
    vectors: Floats,
    numbers: Floats,
) -> None:
    """Write the columns of a `Fleet` in their order, and last the time since each fix was received."""
    for n in range(len(slots)):
        track = tracks[slots[n]]
        x, y = project(origin, track.lat, track.lon)
        waited = max(now - track.received, 0.0)
        # One that has probably left is carried no further, or it would wake RSUs for nobody.
        carried_s = min(max(track.expected_until - track.received, 0.0) + track.least_delay, LONGEST_GAP_S)
        east, north = track.east * carried_s, track.north * carried_s
        if not is_reached(grid, x + east, y + north) and is_reached(grid, x, y):
            east = north = 0.0  # it may as well have turned, and an RSU is better than none
        names[0, n], names[1, n] = track.key, track.service
        vectors[0, n, 0], vectors[0, n, 1] = x, y
        vectors[1, n, 0], vectors[1, n, 1] = x + east, y + north
        vectors[2, n, 0], vectors[2, n, 1] = track.facing_east, track.facing_north
        numbers[0, n] = math.hypot(track.east, track.north)
        numbers[1, n], numbers[2, n] = waited + track.least_delay, waited + track.most_delay
        numbers[3, n] = position_error(track)
        numbers[4, n], numbers[5, n] = track.presence, waited
