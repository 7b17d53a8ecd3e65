"""Which RSUs reach which places, looked up in a grid: there is never a places-by-sites matrix.

A *stretch* is a row `x0, y0, x1, y1, margin`: a piece of road that one RSU has to reach at both
ends, with that many metres to spare. Its *signature* is a hash of the set of RSUs that do.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.arrays import Flags, Floats, Indices, Ints, offsets, signed, spans
from rsud.jit import inline, inner, kernel
from rsud.network.sites import Sites

_MOST_CELLS = 1_000_000


class Grid(NamedTuple):
    frame: Floats  # west, south, cell size, columns, rows
    start: Ints  # cell c may be reached by the sites near[start[c] : start[c + 1]]
    near: Indices
    x: Floats
    y: Floats
    stretch: Floats  # the plane's east scale is exact at one latitude; this corrects it at each site
    range_m: Floats
    token: Ints  # a random number per site; a signature is their sum
    usable: Flags


class Links(NamedTuple):
    start: Ints
    site: Indices
    reach: Floats  # the distance as a share of the site's range; of the farther end, for a stretch

    @property
    def counts(self) -> Ints:
        return np.diff(self.start)

    @property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), self.counts)

    def rows(self, rows: Ints) -> "Links":
        counts = self.counts[rows]
        chosen = spans(self.start[rows], counts)
        return Links(offsets(counts), self.site[chosen], self.reach[chosen])

    def most(self, values: Floats) -> Floats:
        """The greatest of these values of the sites in each row; 0 for an empty row."""
        return self.greatest(values[self.site])

    def greatest(self, values: Floats) -> Floats:
        """The same, of a value per link."""
        greatest = np.maximum.reduceat(np.append(values, 0.0), self.start[:-1])
        return np.where(self.counts > 0, greatest, 0.0)

    def among(self, these: Flags) -> Ints:
        """How many sites of each row are among these."""
        return np.diff(offsets(these[self.site])[self.start])


def spots(points: Floats) -> Floats:
    """Points as stretches."""
    return np.column_stack([points, points, np.zeros(len(points))])


class Coverage:
    def __init__(self, sites: Sites) -> None:
        x, y = sites.plane.project(sites.lat, sites.lon)
        stretch = np.cos(np.radians(sites.lat)) / max(math.cos(math.radians(sites.plane.lat)), 1e-6)
        radius = sites.range_m / np.clip(stretch, 0.1, 1)
        west, south = (x - radius).min(), (y - radius).min()
        width, height = (x + radius).max() - west, (y + radius).max() - south
        size = max(radius.max() / 5, math.sqrt(width * height / _MOST_CELLS), max(width, height) / 50_000)
        columns, rows = int(width / size) + 1, int(height / size) + 1
        steps = np.arange(-int(radius.max() / size) - 1, int(radius.max() / size) + 2)
        column = ((x - west) // size)[:, None, None] + steps[:, None]
        row = ((y - south) // size)[:, None, None] + steps
        east = np.maximum(np.abs(west + (column + 0.5) * size - x[:, None, None]) - size / 2, 0)
        north = np.maximum(np.abs(south + (row + 0.5) * size - y[:, None, None]) - size / 2, 0)
        touched = (np.hypot(east, north) <= radius[:, None, None]) & (column >= 0) & (row >= 0)
        touched &= (column < columns) & (row < rows)
        cell = (column * rows + row)[touched].astype(np.int64)
        near = np.nonzero(touched)[0][np.argsort(cell, kind="stable")].astype(np.uint32)
        start = offsets(np.bincount(cell, minlength=columns * rows))
        token = np.random.default_rng(0).integers(1, 2**62, len(sites))
        frame = np.array([west, south, size, columns, rows])
        self.grid = Grid(
            frame, start, near, x, y, stretch, sites.range_m, token, np.ones(len(sites), np.bool_)
        )
        self._widest = int(np.diff(start).max())

    def links(self, stretches: Floats) -> Links:
        """The usable sites that reach each stretch."""
        start = np.zeros(len(stretches) + 1, np.int64)
        size = _count_candidates(self.grid, stretches)
        site, reach = np.empty(size, np.uint32), np.empty(size)
        _link(self.grid, stretches, start, site, reach)
        return Links(start, site[: start[-1]], reach[: start[-1]])

    def links_at(self, points: Floats) -> Links:
        return self.links(spots(points))

    def signatures_at(self, points: Floats) -> Ints:
        return self.signatures(spots(points))

    def signatures(self, stretches: Floats) -> Ints:
        """0 where no site reaches."""
        signature = np.empty(len(stretches), np.int64)
        _sign(self.grid, stretches, np.empty(self._widest, np.uint32), np.empty(self._widest), signature)
        return signature

    def outside(self, points: Floats) -> Floats:
        """How far each point lies outside the rectangle around all that the sites reach."""
        corner, size, cells = self.grid.frame[:2], self.grid.frame[2], self.grid.frame[3:]
        return np.hypot(*(points - np.clip(points, corner, corner + size * cells)).T)  # type: ignore[no-any-return]

    def reach(self, site: Indices | Ints, points: Floats) -> Floats:
        """The distance from each site to its point, as a share of its range."""
        g = self.grid
        metres: Floats = np.hypot((points[:, 0] - g.x[site]) * g.stretch[site], points[:, 1] - g.y[site])
        return metres / g.range_m[site]


@inline
def _cell(g: Grid, x: float, y: float) -> int:
    column, row = (x - g.frame[0]) / g.frame[2], (y - g.frame[1]) / g.frame[2]
    inside = 0 <= column < g.frame[3] and 0 <= row < g.frame[4]
    return int(column) * int(g.frame[4]) + int(row) if inside else -1


@inline
def squared_distance(g: Grid, i: int, x: float, y: float) -> float:
    return ((x - g.x[i]) * g.stretch[i]) ** 2 + (y - g.y[i]) ** 2  # type: ignore[no-any-return]


@inline
def reaches(g: Grid, i: int, x: float, y: float) -> bool:
    return bool(squared_distance(g, i, x, y) <= g.range_m[i] ** 2)


@inline
def candidates(g: Grid, x: float, y: float) -> tuple[int, int]:
    """The span of `near` with the sites that may reach this point."""
    cell = _cell(g, x, y)
    return (g.start[cell], g.start[cell + 1]) if cell >= 0 else (0, 0)


@inline
def is_reached(g: Grid, x: float, y: float) -> bool:
    """Whether any site reaches this point, usable or not."""
    for k in range(*candidates(g, x, y)):  # noqa: SIM110  # numba has no generators
        if reaches(g, g.near[k], x, y):
            return True
    return False


@inner
def _reaching(g: Grid, stretches: Floats, n: int, site: Indices, squared: Floats, at: int) -> int:
    """Write the sites that reach stretch n from place `at` on, and return where they end.

    If none reaches all of it with the margin, then those that reach its end must do.
    """
    x0, y0, x1, y1 = stretches[n, 0], stretches[n, 1], stretches[n, 2], stretches[n, 3]
    margin = stretches[n, 4]
    cell, end = _cell(g, x1, y1), np.uint64(at)
    for _ in range(2 * (cell >= 0)):
        for k in range(np.uint64(g.start[cell]), np.uint64(g.start[cell + 1])):
            i = g.near[k]
            site[end], squared[end] = i, max(squared_distance(g, i, x0, y0), squared_distance(g, i, x1, y1))
            end += np.uint64(g.usable[i] & (squared[end] <= max(g.range_m[i] - margin, 0.0) ** 2))
        if signed(end) > at:
            break
        x0, y0, margin = x1, y1, 0.0
    return signed(end)


@kernel
def _count_candidates(g: Grid, stretches: Floats) -> int:
    count = 0
    for n in range(len(stretches)):
        cell = _cell(g, stretches[n, 2], stretches[n, 3])
        count += g.start[cell + 1] - g.start[cell] if cell >= 0 else 0
    return count


@kernel
def _link(g: Grid, stretches: Floats, start: Ints, site: Indices, reach: Floats) -> None:
    for n in range(len(stretches)):
        start[n + 1] = _reaching(g, stretches, n, site, reach, start[n])
    for k in range(start[-1]):
        reach[k] = min(1.0, math.sqrt(reach[k]) / g.range_m[site[k]])


@kernel
def _sign(g: Grid, stretches: Floats, site: Indices, squared: Floats, signature: Ints) -> None:
    for n in range(len(stretches)):
        total = 0
        for k in range(_reaching(g, stretches, n, site, squared, signed(0))):
            total += g.token[site[k]]
        signature[n] = total & (2**62 - 1)
