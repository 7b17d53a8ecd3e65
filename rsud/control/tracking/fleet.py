"""The vehicles in the zone's plane: where each is now, and which way it has come since the last tick.

A *leg* is the straight line between two fixes. Nobody reports a trip's first and last seconds, so a path
also has a leg of half an interval before its first fix, and one after its last.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.control.tracking.track import ABSENT, FREE, LONGEST_GAP_S
from rsud.control.tracking.tracks import Tracks
from rsud.control.world import World
from rsud.network.area import Area
from rsud.network.coverage import LinkArrays, Links, is_reached, list_links, named_grid
from rsud.numeric.arrays import Ints, Record, Table
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.numeric.jit import Plain, inner, kernel

VEHICLE = np.dtype(
    [
        ("slot", "i8"),  # in the table of tracks
        ("key", "i8"),  # unique to one stay of one vehicle
        ("service", "i8"),
        ("owned", "?"),  # it is in this zone's area, and so this zone assigns it
        ("fix", "f8", (2,)),  # where it was last reported
        ("xy", "f8", (2,)),  # where it is taken to be: that fix, carried forward
        ("facing", "f8", (2,)),  # a unit vector, or 0 while unknown
        ("speed", "f8"),
        ("cruise", "f8"),  # its top speed of late
        ("least_age", "f8"),  # of the fix
        ("most_age", "f8"),  # the same, if its sender's clock is right
        ("position_error", "f8"),  # metres
        ("presence", "f8"),  # the chance that it has not left
    ],
    align=True,
)
BEFORE_FIRST, BETWEEN, AFTER_LAST, AFTER_OUTAGE = range(4)  # the kinds of leg
LEG = np.dtype(
    [
        ("slot", "i8"),
        ("kind", "i8"),
        *((name, "f8") for name in ("t0", "x0", "y0", "t1", "x1", "y1", "position_error")),
    ]
)
_SLOWEST_APPROACH = 15.0  # m/s that a neighbour's vehicle is granted, even while it stands

_Origin = tuple[float, float, float]  # see `World.origin`
_Point = tuple[float, float, float]  # a time, x and y


class Fleet(NamedTuple):
    """The vehicles at one tick, in the order of their keys."""

    vehicles: Table  # of VEHICLE
    links: Links  # to every site in reach; none for a vehicle of another zone

    def rows(self, chosen: Ints) -> "Fleet":
        if len(chosen) == len(self.vehicles):
            return self
        return Fleet(self.vehicles[chosen], self.links.rows(chosen))


NO_FLEET = Fleet(np.zeros(0, VEHICLE), Links(np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0)))


def fleet_at(tracks: Tracks, world: World, now: float) -> Fleet:
    """The zone's own vehicles, and those of its neighbours that could be its own within the horizon."""
    slots = tracks.present()
    vehicles = np.empty(len(slots), VEHICLE)
    start, site, reach = world.coverage.room_for_links(len(slots))
    clean_scatter_m = world.parameters.tracking.clean_scatter_m
    count = _locate(
        tracks.table,
        slots,
        world.coverage.plain_grid,
        world.origin,
        clean_scatter_m,
        now,
        vehicles,
        (start, site, reach),
    )
    fleet = Fleet(vehicles, Links(start, site[:count], reach[:count]))
    return _in_area(fleet, world, world.zone.area) if world.zone.area else fleet


def _in_area(fleet: Fleet, world: World, area: Area) -> Fleet:
    vehicles = fleet.vehicles
    vehicles["owned"] = area.contains(*world.sites.plane.degrees(*vehicles["xy"].T))
    ahead_s = world.longest_lead_s + world.horizon_s + vehicles["most_age"]
    way_m = np.maximum(vehicles["speed"], _SLOWEST_APPROACH) * ahead_s
    vehicles, links = fleet.rows(
        np.flatnonzero(vehicles["owned"] | (world.coverage.outside(vehicles["fix"]) <= way_m))
    )
    return Fleet(vehicles, links.only(vehicles["owned"].repeat(links.counts)))


class Legs:
    """Collects the legs as they become known, until they are taken."""

    def __init__(self) -> None:
        self._table: Table = np.empty(0, LEG)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def follow(self, tracks: Tracks, world: World, now: float) -> None:
        if (most := self._count + 3 * len(tracks.table)) > len(self._table):
            self._table = np.resize(self._table, most + len(self._table))
        limits = (
            now,
            tracks.pace.interval_s or 1.0,
            world.parameters.pacing.slowest_usual_s,
            world.parameters.tracking.clean_scatter_m,
        )
        self._count = _list_legs(tracks.table, world.origin, *limits, self._table, self._count)

    def take(self) -> Table:
        """The rows hold only until the next `follow`."""
        legs = self._table[: self._count]
        self._count = 0
        return legs


@inner
def _project(origin: _Origin, lat: float, lon: float) -> tuple[float, float]:
    """`Plane.project`, for kernels."""
    return ((lon - origin[1] + 180) % 360 - 180) * origin[2], (lat - origin[0]) * METRES_PER_DEGREE


@kernel
def _locate(
    tracks: Table,
    slots: Ints,
    plain_grid: Plain,
    origin: _Origin,
    clean_scatter_m: float,
    now: float,
    vehicles: Table,
    links: LinkArrays,
) -> int:
    """Write where each vehicle is now, by dead reckoning from its last fix, and how sure that is.

    Also writes its links, and returns their number.
    """
    grid = named_grid(plain_grid)
    for n in range(len(slots)):
        track = tracks[slots[n]]
        x, y = _project(origin, track.lat, track.lon)
        # One that has probably left is carried no further, or it would wake RSUs for nobody.
        carried_s = min(max(track.expected_until - track.received, 0.0) + track.least_delay, LONGEST_GAP_S)
        east = track.east * carried_s
        north = track.north * carried_s
        if not is_reached(grid, x + east, y + north) and is_reached(grid, x, y):
            east = north = 0.0  # it may as well have turned, and an RSU is better than none
        waited = max(now - track.received, 0.0)
        vehicle = vehicles[n]
        vehicle.slot = slots[n]
        vehicle.key = track.key
        vehicle.service = track.service
        vehicle.owned = True
        vehicle.fix[0] = x
        vehicle.fix[1] = y
        vehicle.xy[0] = x + east
        vehicle.xy[1] = y + north
        vehicle.facing[0] = track.facing_east
        vehicle.facing[1] = track.facing_north
        vehicle.speed = math.hypot(track.east, track.north)
        vehicle.cruise = track.cruise
        vehicle.least_age = waited + track.least_delay
        vehicle.most_age = waited + track.most_delay
        vehicle.position_error = max(track.scatter - clean_scatter_m, 0.0)
        vehicle.presence = track.presence
        list_links(grid, x + east, y + north, links, n)
    return int(links[0][len(slots)])


@kernel
def _list_legs(
    tracks: Table,
    origin: _Origin,
    now: float,
    feed_interval_s: float,
    slowest_s: float,
    clean_scatter_m: float,
    legs: Table,
    count: int,
) -> int:
    """Add the legs of each track that has moved on to the `count` that there are. Returns the new count."""
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.key == FREE:
            continue
        fixed_at = track.received - track.most_delay
        if track.legs < 0:
            track.legs = 0
            _end_path_at(track, fixed_at)
        is_over = track.key == ABSENT and now - track.heard > LONGEST_GAP_S
        # A parked vehicle that only repeats its fix is there all the same.
        is_parked = track.heard > track.received and track.east == 0 and track.north == 0
        until = track.heard - track.most_delay if is_parked else fixed_at
        if until <= track.leg_time and not is_over:
            continue
        # Then its way is unknown.
        was_lost = track.is_doubted or until - track.leg_time > LONGEST_GAP_S + slowest_s
        track.is_doubted = False
        if was_lost:
            _end_path_at(track, until)
        began = track.leg_time
        until = max(until, began)
        x0, y0 = _project(origin, track.leg_lat, track.leg_lon)
        x1, y1 = _project(origin, track.lat, track.lon)
        half_s = min(feed_interval_s if math.isnan(track.interval) else track.interval, slowest_s) / 2
        first = count
        if track.legs == 0 and not was_lost:
            count = _add_leg(legs, count, BEFORE_FIRST, (began - half_s, x0, y0), (began, x0, y0))
        count = _add_leg(legs, count, AFTER_OUTAGE if was_lost else BETWEEN, (began, x0, y0), (until, x1, y1))
        if is_over and not was_lost:
            last = until + half_s, x1 + track.east * half_s, y1 + track.north * half_s
            count = _add_leg(legs, count, AFTER_LAST, (until, x1, y1), last)
        for n in range(first, count):
            legs[n].slot = slot
            legs[n].position_error = max(track.scatter - clean_scatter_m, 0.0)
        track.legs += 1
        _end_path_at(track, until)
    return count


@inner
def _end_path_at(track: Record, time: float) -> None:
    """The next leg begins at this time, at the track's present fix."""
    track.leg_time = time
    track.leg_lat = track.lat
    track.leg_lon = track.lon


@inner
def _add_leg(legs: Table, n: int, kind: int, start: _Point, end: _Point) -> int:
    """Write row `n`, and return the next."""
    leg = legs[n]
    leg.kind = kind
    leg.t0, leg.x0, leg.y0 = start
    leg.t1, leg.x1, leg.y1 = end
    return n + 1
