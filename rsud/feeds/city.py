"""A made-up city: an uneven grid of streets, RSUs along them, and traffic that prefers the avenues."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.bus.topics import Topics
from rsud.feeds.message import Message, native_message
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import Plane

_ORIGIN = Plane(47.0, 8.0)
_BLOCK_M, _JITTER_M = 200.0, 35.0
_DIRECTIONS = np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])  # north, east, south, west; a `way` indexes these
_MEAN_TRIP_S = 180.0
_RED_LIGHT_CHANCE = 0.25  # at each junction
_ACCELERATION = 2.0  # m/s², also when braking
_JUNCTION_SPEED = 5  # m/s, to which a vehicle brakes


class Frame(NamedTuple):
    t: float
    ids: list[str]
    rows: list[list[float]]  # lat, lon, speed, heading


class City:
    def __init__(self, size_m: float, sites: int, seed: int = 0) -> None:
        self.seed, self.streets = seed, max(2, round(size_m / _BLOCK_M) + 1)
        random = np.random.default_rng(seed)
        grid = np.indices((self.streets, self.streets)).transpose(1, 2, 0) * size_m / (self.streets - 1)
        self.junction: Floats = grid + random.uniform(-_JITTER_M, _JITTER_M, grid.shape)
        # Every second junction first, so that few sites reach every street; then the middles of streets.
        corners = self.junction.reshape(-1, 2)
        rank = np.indices(grid.shape[:2]).sum(axis=0).ravel() % 2 + random.random(len(corners))
        middles = np.vstack(
            [((j[1:] + j[:-1]) / 2).reshape(-1, 2) for j in (self.junction, self.junction.swapaxes(0, 1))]
        )
        self.sites = np.vstack([corners[rank.argsort(kind="stable")], random.permutation(middles)])[:sites]

    def write_sites(self, path: Path) -> None:
        places = zip(*_ORIGIN.degrees(*self.sites.T), strict=True)
        path.write_text(
            "id,lat,lon\n" + "".join(f"r{n + 1},{a:.6f},{b:.6f}\n" for n, (a, b) in enumerate(places))
        )

    def frames(self, vehicles: int) -> Iterator[Frame]:
        """One a second, without end. A vehicle gets a new id for each trip."""
        random = np.random.default_rng(self.seed + 1)
        node = random.integers(0, self.streets, (vehicles, 2))
        way = self._turn(node, random.integers(0, 4, vehicles), random)
        along, speed, wait = (
            random.uniform(0, _BLOCK_M / 2, vehicles),
            np.full(vehicles, 8.0),
            np.zeros(vehicles),
        )
        cruise, trips = random.uniform(9, 15, vehicles), np.zeros(vehicles, np.int64)
        for t in itertools.count():
            start = self.junction[*node.T]
            street = self.junction[*(node + _DIRECTIONS[way]).T] - start
            length = np.hypot(*street.T)
            lat, lon = _ORIGIN.degrees(*(start + street * (along / length)[:, None]).T)
            heading = np.degrees(np.arctan2(*street.T)) % 360
            ids = [f"v{n}.{trip}" for n, trip in enumerate(trips.tolist())]
            yield Frame(
                float(t),
                ids,
                np.column_stack([lat.round(6), lon.round(6), speed.round(1), heading.round()]).tolist(),
            )
            limit = np.minimum(cruise, np.sqrt(_JUNCTION_SPEED**2 + 2 * _ACCELERATION * (length - along)))
            speed, wait = np.where(wait > 0, 0, np.minimum(speed + _ACCELERATION, limit)), wait - 1
            along, trips = along + speed, trips + (random.random(vehicles) < 1 / _MEAN_TRIP_S)
            arrived = np.flatnonzero(along >= length)
            along[arrived] -= length[arrived]
            node[arrived] += _DIRECTIONS[way[arrived]]
            way[arrived] = self._turn(node[arrived], way[arrived], random)
            wait[arrived] = (random.random(len(arrived)) < _RED_LIGHT_CHANCE) * random.integers(
                2, 20, len(arrived)
            )

    def messages(self, vehicles: int, seconds: float, topics: Topics) -> Iterator[Message]:
        for frame in itertools.takewhile(lambda frame: frame.t < seconds, self.frames(vehicles)):
            for name, (lat, lon, speed, heading) in zip(frame.ids, frame.rows, strict=True):
                yield native_message(topics, frame.t, name, lat=lat, lon=lon, speed=speed, heading=heading)

    def write_fcd(self, path: Path, vehicles: int, seconds: float) -> None:
        with path.open("w") as file:
            file.write("<fcd-export>\n")
            for frame in itertools.islice(self.frames(vehicles), math.ceil(seconds)):
                file.write(f'<timestep time="{frame.t:g}">\n')
                for name, (lat, lon, speed, angle) in zip(frame.ids, frame.rows, strict=True):
                    file.write(
                        f'<vehicle id="{name}" x="{lon}" y="{lat}" angle="{angle:g}" speed="{speed:g}"/>\n'
                    )
                file.write("</timestep>\n")
            file.write("</fcd-export>\n")

    def _turn(self, node: Ints, way: Ints, random: np.random.Generator) -> Ints:
        """The next street from each junction: most often straight on, or into an avenue, and never back."""
        ahead = node[:, None] + _DIRECTIONS
        is_avenue = node[:, [0, 1, 0, 1]] % 4 == 1  # every fourth street
        # The weights are for straight on, right, back and left. The 1e-9 keeps a dead end passable.
        liking = (
            np.array([3.0, 1.0, 0.0, 1.0])[(np.arange(4) - way[:, None]) % 4] * (1 + 4 * is_avenue) + 1e-9
        )
        liking *= ((ahead >= 0) & (ahead < self.streets)).all(axis=2)
        # Dividing by exponential noise picks each direction with a chance in proportion to its liking.
        return np.argmax(liking / random.exponential(size=liking.shape), axis=1)  # type: ignore[no-any-return]
