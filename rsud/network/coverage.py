"""Which RSUs reach which places, looked up in a grid: there is never a places-by-sites matrix.

A site reaches its shape, if it has one, and else a circle. `reaches` is the one place that says so.
A place's *signature* is a hash of the set of sites that reach it.
"""

import math
from typing import NamedTuple

import numpy as np

from rsud.network.raster import BY_DISTANCE, Raster, depth_m, raster_of, tile_at, touches
from rsud.network.sites import Sites
from rsud.numeric.arrays import Flags, Floats, Indices, Ints, offsets, spans
from rsud.numeric.jit import Plain, inline, kernel, plain
from rsud.numeric.portable import cos

_MOST_CELLS = 1_000_000


class Grid(NamedTuple):
    frame: Floats  # west, south, cell size, columns, rows
    start: Ints  # cell c may be reached by the sites near[start[c] : start[c + 1]]
    near: Indices
    x: Floats
    y: Floats
    stretch: Floats  # the plane's east scale is exact at one latitude; this corrects it at each site
    range_m: Floats  # of its circle, or of one around its shape
    token: Ints  # a random number per site; a signature is their sum
    raster: Raster


@inline
def named_grid(fields: Plain) -> Grid:
    """From `Coverage.plain_grid`."""
    return Grid(*(fields[:-1] + (Raster(*fields[-1]),)))  # noqa: RUF005  # numba unpacks only one tuple


LinkArrays = tuple[Ints, Indices, Floats]  # the fields of `Links`, which a kernel takes quicker so


class Links(NamedTuple):
    """A row for each place or vehicle. Row r has the links start[r] : start[r + 1], each to a site."""

    start: Ints
    site: Indices
    reach: Floats  # how weak the link is, from 0 to 1: see `link_reach`

    @property
    def counts(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @property
    def owner(self) -> Ints:
        """The row of each link."""
        return np.repeat(np.arange(len(self.start) - 1), self.counts)

    def rows(self, rows: Ints) -> "Links":
        counts = self.counts[rows]
        chosen = spans(self.start[rows], counts)
        return Links(offsets(counts), self.site[chosen], self.reach[chosen])

    def to(self, these: Flags) -> "Links":
        """Only the links to these sites."""
        return self.only(these[self.site])

    def only(self, kept: Flags) -> "Links":
        """`kept` has a flag for each link."""
        return Links(offsets(kept)[self.start], self.site[kept], self.reach[kept])

    def most(self, values: Floats) -> Floats:
        """The greatest of these values of the sites in each row; 0 for an empty row."""
        greatest = np.zeros(len(self.start) - 1)
        _row_maxima(self.start, self.site, values, greatest)
        return greatest

    def among(self, these: Flags) -> Ints:
        """How many sites of each row are among these."""
        return np.diff(offsets(these[self.site])[self.start])


class Coverage:
    def __init__(self, sites: Sites) -> None:
        x, y = sites.plane.project(sites.lat, sites.lon)
        stretch = cos(np.radians(sites.lat)) / max(math.cos(math.radians(sites.plane.lat)), 1e-6)
        radius = sites.radius_m / np.clip(stretch, 0.1, 1)
        west, south = (x - radius).min(), (y - radius).min()
        width, height = (x + radius).max() - west, (y + radius).max() - south
        size = max(radius.max() / 5, math.sqrt(width * height / _MOST_CELLS), max(width, height) / 50_000)
        columns, rows = int(width / size) + 1, int(height / size) + 1
        frame = np.array([west, south, size, columns, rows])
        cell, site = _cells_in_circles(frame, x, y, radius)
        raster = raster_of([sites.shapes.get(name) for name in sites.ids], sites.plane)
        kept = np.empty(len(cell), np.bool_)
        touches(raster, site, west + cell // rows * size, south + cell % rows * size, float(size), kept)
        near = site[kept][np.argsort(cell[kept], kind="stable")].astype(np.uint32)
        start = offsets(np.bincount(cell[kept], minlength=columns * rows))
        token = np.random.default_rng(0).integers(1, 2**62, len(sites))
        self._most_near = int(np.diff(start).max())
        self.grid = Grid(frame, start, near, x, y, stretch, sites.radius_m, token, raster)
        self.plain_grid = plain(self.grid)

    def is_like(self, other: "Coverage") -> bool:
        """Whether the same sites reach the same places."""
        ours, theirs = ((grid.x, grid.y, grid.range_m, *grid.raster) for grid in (self.grid, other.grid))
        return all(a.tobytes() == b.tobytes() for a, b in zip(ours, theirs, strict=True))

    def links_at(self, points: Floats) -> Links:
        """The sites that reach each point."""
        start, site, reach = links = self.room_for_links(len(points))
        _list_links(self.grid, np.ascontiguousarray(points), links)
        return Links(start, site[: start[-1]], reach[: start[-1]])

    def room_for_links(self, points: int) -> LinkArrays:
        """For `list_links` to write to. Room that stays unused takes no memory."""
        size = points * self._most_near
        return np.zeros(points + 1, np.int64), np.empty(size, np.uint32), np.empty(size)

    def signatures_at(self, points: Floats) -> Ints:
        """0 where no site reaches."""
        signature = np.empty(len(points), np.int64)
        _sum_tokens(self.grid, np.ascontiguousarray(points), signature)
        return signature

    def bounds(self, margin_m: float) -> tuple[float, float, float, float]:
        """West, south, east and north of all that the sites reach, and a margin."""
        west, south, size, columns, rows = self.grid.frame.tolist()
        return (
            west - margin_m,
            south - margin_m,
            west + size * columns + margin_m,
            south + size * rows + margin_m,
        )

    def cell_corners(self) -> Floats:
        """x and y, by column and row."""
        west, south, size, columns, rows = self.grid.frame.tolist()
        x, y = west + size * np.arange(columns + 1), south + size * np.arange(rows + 1)
        return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)

    def outside(self, points: Floats) -> Floats:
        """How far each point lies outside the rectangle around all that the sites reach."""
        corner, size, cells = self.grid.frame[:2], self.grid.frame[2], self.grid.frame[3:]
        return np.hypot(*(points - np.clip(points, corner, corner + size * cells)).T)  # type: ignore[no-any-return]

    def reach(self, site: Indices | Ints, points: Floats) -> Floats:
        """The `link_reach` from each site to its point; 2 where it does not reach."""
        reach = np.empty(len(site))
        _link_reaches(self.grid, site.astype(np.int64), np.ascontiguousarray(points), reach)
        return reach


def _cells_in_circles(frame: Floats, x: Floats, y: Floats, radius: Floats) -> tuple[Ints, Ints]:
    """Each pair of a cell and a site whose circle touches it."""
    west, south, size, columns, rows = frame.tolist()
    steps = np.arange(-int(radius.max() / size) - 1, int(radius.max() / size) + 2)
    # The axes are the site, and the columns and rows around it.
    column = ((x - west) // size)[:, None, None] + steps[:, None]
    row = ((y - south) // size)[:, None, None] + steps
    east = np.maximum(np.abs(west + (column + 0.5) * size - x[:, None, None]) - size / 2, 0)
    north = np.maximum(np.abs(south + (row + 0.5) * size - y[:, None, None]) - size / 2, 0)
    touched = (np.hypot(east, north) <= radius[:, None, None]) & (column >= 0) & (row >= 0)
    touched &= (column < columns) & (row < rows)
    return (column * rows + row)[touched].astype(np.int64), np.nonzero(touched)[0].copy()


@inline
def cell_at(grid: Grid, x: float, y: float) -> int:
    """The number of a point's cell, or -1 outside the grid."""
    column, row = (x - grid.frame[0]) / grid.frame[2], (y - grid.frame[1]) / grid.frame[2]
    inside = 0 <= column < grid.frame[3] and 0 <= row < grid.frame[4]
    return int(column) * int(grid.frame[4]) + int(row) if inside else -1


@inline
def squared_distance(grid: Grid, i: int, x: float, y: float) -> float:
    return ((x - grid.x[i]) * grid.stretch[i]) ** 2 + (y - grid.y[i]) ** 2  # type: ignore[no-any-return]


@inline
def reaches(grid: Grid, i: int, x: float, y: float) -> bool:
    """Whether site `i` reaches a point."""
    if grid.raster.frames[i].first >= 0:
        return tile_at(grid.raster, i, x, y)[1]
    return bool(squared_distance(grid, i, x, y) <= grid.range_m[i] ** 2)


@inline
def spare_m(grid: Grid, i: int, x: float, y: float) -> float:
    """How far a point lies inside the edge of a site's reach; negative outside."""
    if grid.raster.frames[i].first >= 0:
        return depth_m(grid.raster, i, x, y)
    return grid.range_m[i] - math.sqrt(squared_distance(grid, i, x, y))  # type: ignore[no-any-return]


@inline
def link_reach(grid: Grid, i: int, x: float, y: float) -> float:
    """How weak the link to a point in reach is, from 0 to 1: its distance as a share of the range.

    Where a shape states the signal, it is the share at which a circle would have that signal.
    """
    if grid.raster.frames[i].first >= 0:
        known = grid.raster.tiles[tile_at(grid.raster, i, x, y)[0]].reach
        if known != BY_DISTANCE:
            return float(known / 250)
    return float(min(1.0, math.sqrt(squared_distance(grid, i, x, y)) / grid.range_m[i]))


@inline
def candidates(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """The span of `near` with the sites that may reach this point."""
    cell = cell_at(grid, x, y)
    return (grid.start[cell], grid.start[cell + 1]) if cell >= 0 else (0, 0)


@inline
def is_reached(grid: Grid, x: float, y: float) -> bool:
    """Whether any site reaches this point."""
    for k in range(*candidates(grid, x, y)):  # noqa: SIM110  # numba has no generators
        if reaches(grid, grid.near[k], x, y):
            return True
    return False


@inline
def list_links(grid: Grid, x: float, y: float, links: LinkArrays, row: int) -> None:
    """Write the links of a point as this row, after those of the rows before."""
    start, site, reach = links
    end = np.uint64(start[row])
    first, last = candidates(grid, x, y)
    for k in range(np.uint64(first), np.uint64(last)):
        site[end] = i = grid.near[k]  # written in any case, as a branch would cost more
        end += np.uint64(reaches(grid, i, x, y))
    start[row + 1] = end
    for k in range(np.uint64(start[row]), end):
        reach[k] = link_reach(grid, site[k], x, y)


@kernel
def _list_links(grid: Grid, points: Floats, links: LinkArrays) -> None:
    for n in range(len(points)):
        list_links(grid, points[n, 0], points[n, 1], links, n)


@kernel
def _link_reaches(grid: Grid, site: Ints, points: Floats, reach: Floats) -> None:
    for n in range(len(site)):
        x, y = points[n, 0], points[n, 1]
        reach[n] = link_reach(grid, site[n], x, y) if reaches(grid, site[n], x, y) else 2.0


@kernel
def _sum_tokens(grid: Grid, points: Floats, signature: Ints) -> None:
    """Write each point's signature: the sum of the tokens of the sites that reach it."""
    for n in range(len(points)):
        total, x, y = 0, points[n, 0], points[n, 1]
        for k in range(*candidates(grid, x, y)):
            if reaches(grid, grid.near[k], x, y):
                total += grid.token[grid.near[k]]
        signature[n] = total & (2**62 - 1)


@kernel
def _row_maxima(start: Ints, site: Indices, values: Floats, greatest: Floats) -> None:
    for row in range(len(greatest)):
        for k in range(start[row], start[row + 1]):
            greatest[row] = max(greatest[row], values[site[k]])
