"""The road map that the vehicles draw: counts on a fixed grid, which owe nothing to the sites.

A *lane* is one cell of the grid, entered in one of eight directions. It counts its passages, how
long they took, which lane they went on to, and which of its sixteen *patches* they crossed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.numeric.arrays import Floats, Ints, Record, Table
from rsud.numeric.jit import inline, inner, kernel

CELL_M = 32.0
PATCHES_A_SIDE = 4
PATCH_M = CELL_M / PATCHES_A_SIDE
PATCHES = PATCHES_A_SIDE**2
SECTORS = 8
EXITS = 6
DAY_PARTS = 6
FEWEST_LANES = 1 << 12
MOST_LANES = 1 << 17
NOWHERE, UNKNOWN, SEVERAL = -1, -2, -3  # in place of a region

# The columns of a lane that the roads file stores. Sums and means are over its passages.
STORED = [
    ("key", "<i8"),
    ("passages", "<f4"),
    ("seconds", "<f4"),  # this and the next three: sums
    ("metres", "<f4"),
    ("speeds", "<f4"),
    ("squared_speeds", "<f4"),
    ("x", "<f4"),  # this and the next three: means
    ("y", "<f4"),
    ("east", "<f4"),
    ("north", "<f4"),
    ("crossed", "<f4", (PATCHES,)),  # how many passages crossed each patch
    ("exit", "<i4", (EXITS,)),  # the lanes that came next,
    ("exits", "<f4", (EXITS,)),  # and how often
    ("ends", "<f4"),  # trips that ended here
    ("starts", "<f4", (DAY_PARTS,)),  # and that began here, by the part of the day
]
LANE = np.dtype(
    [
        *STORED,
        ("region", "<i4", (PATCHES,)),  # of each patch under the present sites, once it was asked for
        ("sole_region", "<i4"),  # likewise, of all its crossed patches
    ]
)
COUNTS = "passages", "seconds", "metres", "speeds", "squared_speeds", "crossed", "exits", "ends", "starts"


class Roads(NamedTuple):
    """All lanes, as kernels take them."""

    lanes: Table  # with room to spare
    lookup: NDArray[np.int32]  # a hash table from a key to its lane, or -1
    size: Ints  # one number: the lanes in use
    frame: Floats  # where this grid lies in the sites' plane: a scale for x, and a shift east and north

    @property
    def used(self) -> Table:
        return self.lanes[: self.size[0]]


def new_roads(lanes: Table, frame: Floats) -> Roads:
    """A road map of these lanes, with room for as many again, up to MOST_LANES."""
    room = min(max(FEWEST_LANES, 1 << (2 * len(lanes)).bit_length()), MOST_LANES)
    roads = Roads(np.zeros(room, LANE), np.full(2 * room, -1, np.int32), np.array([len(lanes)]), frame)
    roads.lanes[: len(lanes)] = lanes
    _index_all(roads)
    return roads


def keep_lanes(lanes: Table, kept: Ints) -> tuple[Table, Ints]:
    """The `kept` lanes, with their exits renumbered, and a table from old numbers to new ones.

    The table has -1 for a dropped lane, and one more entry at its end, so that -1 maps to -1.
    """
    number = np.full(len(lanes) + 1, -1)
    number[kept] = np.arange(len(kept))
    lanes = lanes[kept]
    exit_ = number[lanes["exit"]]
    lanes["exit"] = np.maximum(exit_, 0)
    lanes["exits"] *= exit_ >= 0
    return lanes, number


@inline
def to_plane(roads: Roads, x: float, y: float) -> tuple[float, float]:
    """A point of the road map, in the sites' plane. The two differ once the sites have changed."""
    return x * roads.frame[0] + roads.frame[1], y + roads.frame[2]


@inline
def to_map(roads: Roads, x: float, y: float) -> tuple[float, float]:
    """The inverse of `to_plane`."""
    return (x - roads.frame[1]) / roads.frame[0], y - roads.frame[2]


@inline
def sector_of(east: float, north: float) -> float:
    """A direction as a number of sectors from north, whose whole part modulo SECTORS is its sector.

    It is offset so that no border between sectors lies along a compass point or a diagonal, as roads do.
    """
    return math.atan2(east, north) / (2 * math.pi) * SECTORS + SECTORS + 0.37


@inline
def cell_key(x: float, y: float) -> int:
    """A point's cell, with its column and row packed into 23 bits each. Add a sector for a lane's key."""
    return (math.floor(x / CELL_M) + (1 << 22) << 23 | math.floor(y / CELL_M) + (1 << 22)) * SECTORS


@inline
def patch_at(x: float, y: float) -> int:
    """The number of a point's patch within its cell."""
    return (
        math.floor(x / PATCH_M) % PATCHES_A_SIDE * PATCHES_A_SIDE + math.floor(y / PATCH_M) % PATCHES_A_SIDE
    )


@inline
def patch_middle(lane: Record, patch: int) -> tuple[float, float]:
    """The middle of a patch, in the road map's coordinates."""
    cell = lane.key // SECTORS
    x = ((cell >> 23) - (1 << 22)) * CELL_M
    y = ((cell & (1 << 23) - 1) - (1 << 22)) * CELL_M
    return x + (patch // PATCHES_A_SIDE + 0.5) * PATCH_M, y + (patch % PATCHES_A_SIDE + 0.5) * PATCH_M


@inline
def _lookup_position(roads: Roads, key: int) -> int:
    """Where the hash table has this key, or would have it: multiplicative hashing, with linear probing."""
    mask = len(roads.lookup) - 1
    at = (key * 0x2545F4914F6CDD1D >> 40) & mask
    while roads.lookup[at] >= 0 and roads.lanes[roads.lookup[at]].key != key:
        at = (at + 1) & mask
    return at


@inner
def find_lane(roads: Roads, key: int) -> int:
    """The number of the lane with this key, or -1."""
    return int(roads.lookup[_lookup_position(roads, key)])


@inner
def find_or_add_lane(roads: Roads, key: int) -> int:
    """The number of the lane with this key, which is added if it is new; -1 if the table is full."""
    at = _lookup_position(roads, key)
    if roads.lookup[at] < 0 and roads.size[0] < len(roads.lanes):
        lane = roads.lanes[roads.size[0]]
        roads.lookup[at] = roads.size[0]
        lane.key = key
        lane.sole_region = UNKNOWN
        for patch in range(PATCHES):
            lane.region[patch] = UNKNOWN
        roads.size[0] += 1
    return int(roads.lookup[at])


@inline
def departures(lane: Record) -> float:
    """The passages whose outcome is known: they went on to another lane, or ended their trip here."""
    total = float(lane.ends)
    for n in range(EXITS):
        total += lane.exits[n]
    return total


@inline
def crossings_of(lane: Record) -> float:
    """How often any of its patches was crossed."""
    total = 0.0
    for patch in range(PATCHES):
        total += lane.crossed[patch]
    return total


@kernel
def _index_all(roads: Roads) -> None:
    """Enter every lane into the hash table."""
    for number in range(roads.size[0]):
        roads.lookup[_lookup_position(roads, roads.lanes[number].key)] = number
