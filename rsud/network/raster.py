"""Shapes as bitmaps, so that a look-up is one read however ragged they are.

Each shape has a grid of *tiles* over its bounds. A tile is eight by eight pixels, the bits of one number.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsud.network.radio import reach_at_margin
from rsud.network.shapes import Polygon, Shape
from rsud.numeric.arrays import Flags, Floats
from rsud.numeric.geo import Plane
from rsud.numeric.jit import inline, kernel

_FINEST_PIXEL_M, _MOST_TILES_A_SIDE = 2.0, 128
_MOST_TILES = 6_000_000  # of all shapes together; beyond it, pixels grow
_DEEPEST = 12  # tiles: no greater distance from the edge is told apart
_PROBE_PIXELS = 2.0
_WHOLE = np.uint64(2**64 - 1)
BY_DISTANCE = 255
FRAME = np.dtype(
    [("west", "f8"), ("south", "f8"), ("per_m", "f8"), ("columns", "i4"), ("rows", "i4"), ("first", "i8")]
)
TILE = np.dtype([("bits", "u8"), ("depth", "u1"), ("reach", "u1")])  # 10 bytes


class Raster(NamedTuple):
    frames: NDArray[np.void]  # per site, with its pixels a metre and its first tile: -1 for a circle
    # `depth` counts the whole tiles up to the edge. `reach` is the share of a circle's range at
    # which the signal would be as strong, in 250ths, or BY_DISTANCE.
    tiles: NDArray[np.void]


def raster_of(shapes: list[Shape | None], plane: Plane) -> Raster:
    frames = np.zeros(len(shapes), FRAME)
    frames["first"] = -1
    boxes = {n: _bounding_box(shape, plane) for n, shape in enumerate(shapes) if shape is not None}
    area = sum(width * height for _, _, width, height in boxes.values())
    finest_m, count = max(_FINEST_PIXEL_M, math.sqrt(area / _MOST_TILES) / 8), 0
    for n, (west, south, width, height) in boxes.items():
        pixel_m = max(finest_m, max(width, height) / 8 / _MOST_TILES_A_SIDE)
        columns, rows = int(width / pixel_m / 8) + 1, int(height / pixel_m / 8) + 1
        frames[n], count = (west, south, 1 / pixel_m, columns, rows, count), count + columns * rows
    tiles = np.zeros(count, TILE)
    for frame, shape in zip(frames, shapes, strict=True):
        if shape is not None:
            _draw(shape, plane, frame, tiles[frame["first"] :][: frame["columns"] * frame["rows"]])
    return Raster(frames, tiles)


def _bounding_box(shape: Shape, plane: Plane) -> tuple[float, float, float, float]:
    x, y = plane.project(*shape.corners.T[::-1])
    return (x.min(), y.min(), np.ptp(x), np.ptp(y)) if len(x) else (0, 0, 0, 0)


def _draw(shape: Shape, plane: Plane, frame: np.void, tiles: NDArray[np.void]) -> None:
    columns, rows = int(frame["columns"]), int(frame["rows"])

    def picture(polygons: list[Polygon], per_tile: int) -> Flags:
        inside, crossed = np.zeros((2, columns * per_tile, rows * per_tile), np.bool_)
        scale = frame["per_m"] * per_tile / 8
        for rings in polygons:
            x, y = plane.project(*np.vstack(rings).T[::-1])
            ends = np.cumsum([len(ring) for ring in rings])
            _fill_polygon((x - frame["west"]) * scale, (y - frame["south"]) * scale, ends, crossed, inside)
        return inside

    by_tile = np.packbits(picture(shape.polygons, 8), axis=1, bitorder="little").reshape(columns, 8, rows)
    tiles["bits"] = np.ascontiguousarray(by_tile.transpose(0, 2, 1)).view("<u8").ravel()
    depth = np.pad(np.where(tiles["bits"] == _WHOLE, _DEEPEST, 0).reshape(columns, rows), 1)
    _measure_depth(depth)
    tiles["depth"], tiles["reach"] = depth[1:-1, 1:-1].ravel(), 250 if shape.signal else BY_DISTANCE
    for margin_db, polygons in sorted(shape.signal, key=lambda contour: contour[0]):
        tiles["reach"][picture(polygons, 1).ravel()] = round(250 * reach_at_margin(margin_db))


@kernel
def _fill_polygon(x: Floats, y: Floats, ends: NDArray[np.int64], crossed: Flags, inside: Flags) -> None:
    """Add the pixels of one polygon: those whose middles have an odd number of its edges to the south."""
    columns, rows = inside.shape
    west, east, south, north, first = columns, 0, rows, 0, 0
    for end in ends:
        for a in range(first, end):
            b = a + 1 if a + 1 < end else first
            low, high = (
                max(math.ceil(min(x[a], x[b]) - 0.5), 0),
                min(math.ceil(max(x[a], x[b]) - 0.5), columns),
            )
            west, east = min(west, low), max(east, high)
            for column in range(low, high):
                row = max(math.ceil(y[a] + (column + 0.5 - x[a]) * (y[b] - y[a]) / (x[b] - x[a]) - 0.5), 0)
                south, north = min(south, row), max(north, min(row + 1, rows))
                if row < rows:
                    crossed[column, row] ^= True
        first = end
    for column in range(west, east):
        is_inside = False
        for row in range(south, north):
            is_inside ^= crossed[column, row]
            inside[column, row] |= is_inside
            crossed[column, row] = False


@kernel
def _measure_depth(depth: NDArray[np.int64]) -> None:
    """Lower each entry to its distance from the nearest 0, in one sweep there and one back."""
    columns, rows = depth.shape
    for step in (1, -1):
        for across in range(1, columns - 1):
            for up in range(1, rows - 1):
                column, row = (across, up) if step > 0 else (columns - 1 - across, rows - 1 - up)
                nearest = min(
                    depth[column - step, row - 1],
                    depth[column - step, row],
                    depth[column - step, row + 1],
                    depth[column, row - step],
                )
                depth[column, row] = min(depth[column, row], nearest + 1)


@inline
def tile_at(raster: Raster, i: int, x: float, y: float) -> tuple[int, bool]:
    """The number of a point's tile in a site's shape, or -1, and whether the point is inside."""
    frame = raster.frames[i]
    across, up = (x - frame.west) * frame.per_m, (y - frame.south) * frame.per_m
    if not (0 <= across < 8 * frame.columns and 0 <= up < 8 * frame.rows):
        return -1, False
    column, row = int(across), int(up)
    tile = frame.first + (column >> 3) * frame.rows + (row >> 3)
    return tile, bool(raster.tiles[tile].bits >> np.uint64((column & 7) * 8 + (row & 7)) & np.uint64(1))


@inline
def depth_m(raster: Raster, i: int, x: float, y: float) -> float:
    """Roughly how far a point lies inside a site's shape; negative outside."""
    tile, is_inside = tile_at(raster, i, x, y)
    pixel_m = 1 / raster.frames[i].per_m
    if not is_inside:
        return float(-8 * pixel_m)
    if raster.tiles[tile].depth > 1:
        return float((raster.tiles[tile].depth - 0.5) * 8 * pixel_m)
    for probe_m in (2 * _PROBE_PIXELS * pixel_m, _PROBE_PIXELS * pixel_m):
        around = 0
        for east, north in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            around += tile_at(raster, i, x + east * probe_m, y + north * probe_m)[1]
        if around == 4:
            return float(probe_m + pixel_m)
    return float(pixel_m / 2)


@kernel
def touches(
    raster: Raster, site: NDArray[np.int64], west: Floats, south: Floats, size: float, result: Flags
) -> None:
    """Whether each site's shape may reach into its square. A circle always may."""
    for n in range(len(site)):
        frame = raster.frames[site[n]]
        result[n], per_m = frame.first < 0, frame.per_m / 8
        left, bottom = (west[n] - frame.west) * per_m, (south[n] - frame.south) * per_m
        for column in range(
            max(math.floor(left), 0), min(math.floor(left + size * per_m) + 1, frame.columns)
        ):
            for row in range(
                max(math.floor(bottom), 0), min(math.floor(bottom + size * per_m) + 1, frame.rows)
            ):
                result[n] |= raster.tiles[frame.first + column * frame.rows + row].bits != 0
