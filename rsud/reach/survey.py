"""Reach from the positions at which each RSU was heard.

A place belongs to an RSU if it is near a position where that RSU was heard, and nearer to that than to
any position where it was silent: one where only others were heard.
"""

from collections.abc import Iterator
from typing import NamedTuple

import contourpy
import numpy as np
import shapely
from scipy.spatial import KDTree

from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints
from rsud.reach.heard import Heard
from rsud.reach.outline import MARGINS_DB, Reach, Shape, metres, plane_at

_CELL_M, _MOST_CELLS = 1.5, 1000  # of the grid that outlines are traced on; along one side
_SAME_FIX_DEGREES = 5e-6
_LEAST_GAP_M, _GAP_TIMES = 1.5, 8.0  # see `_gap_m`
_SIGNAL_FIXES = 5  # fading is evened out by the median of so many
_PASSED = 0.5  # the survey has passed a site if it came within this share of its range


class _Evidence(NamedTuple):
    """In metres from one site."""

    heard: Floats
    signal_dbm: Floats
    weak: Floats  # where it was heard, but with too little to spare
    others: Floats  # where other RSUs were heard, as far as that can bear on this one
    others_apart_m: Floats  # from the nearest position at which this one was


def infer(sites: Sites, heard: Heard, spread_m: float, edge_dbm: float, drop_weak: bool) -> Iterator[Reach]:
    """The reach of each site that the survey says anything of. `edge_dbm` is the signal at its edge."""
    # As complex numbers, pairs sort far faster than as rows.
    lon, lat = np.rint(heard.lon_lat / _SAME_FIX_DEGREES).T
    fixes, fix = np.unique(lon + 1j * lat, return_inverse=True)
    places = np.column_stack([fixes.real, fixes.imag]) * _SAME_FIX_DEGREES
    evidence = {}
    for site in range(len(sites)):
        rows = np.flatnonzero(heard.site == site)
        own, signal = _mean_by_fix(fix[rows], heard.signal_dbm[rows])
        is_kept = ~(signal < edge_dbm) | (not drop_weak)
        xy = metres(plane_at(sites, site), places)
        if len(rows) or np.hypot(*xy.T).min() <= _PASSED * sites.range_m[site]:
            strong, weak, others = xy[own[is_kept]], xy[own[~is_kept]], np.delete(xy, own, axis=0)
            apart = KDTree(strong).query(others, distance_upper_bound=2 * spread_m)[0]
            is_near = np.isfinite(apart)
            evidence[site] = _Evidence(strong, signal[is_kept], weak, others[is_near], apart[is_near])
    shared = len(np.unique(fix * len(sites) + heard.site)) - len(fixes)
    gap_m = _gap_m([each.others_apart_m for each in evidence.values()], shared, spread_m)
    for site, each in evidence.items():
        yield _reach(site, each, spread_m, gap_m, edge_dbm)


def _mean_by_fix(fix: Ints, signal_dbm: Floats) -> tuple[Ints, Floats]:
    own, which = np.unique(fix, return_inverse=True)
    with np.errstate(invalid="ignore"):
        return own, np.bincount(which, np.nan_to_num(signal_dbm)) / np.bincount(which, ~np.isnan(signal_dbm))


def _gap_m(apart_m: list[Floats], shared: int, spread_m: float) -> float:
    """How far from all of an RSU's positions another's must be, to show that it was silent there.

    A receiver that logs all RSUs at each fix shows silence to the metre. If each RSU has fixes or drives
    of its own, their positions differ even where all are heard, and the usual difference says by how much.
    """
    apart = np.concatenate([np.zeros(2 * shared), *apart_m])
    apart = apart[apart <= spread_m]
    return float(np.clip(_GAP_TIMES * np.median(apart) if len(apart) else 0, _LEAST_GAP_M, spread_m))


def _reach(site: int, evidence: _Evidence, spread_m: float, gap_m: float, edge_dbm: float) -> Reach:
    """Trace the shape on a grid.

    depth = min(spread, distance to silence) - distance to a heard position
    """
    if not len(evidence.heard):
        return Reach(site, shapely.MultiPolygon(), {})
    cell = max(_CELL_M, (np.ptp(evidence.heard, axis=0).max() + 2 * spread_m) / _MOST_CELLS)
    border = spread_m + 2 * cell
    x, y = (np.arange(axis.min() - border, axis.max() + border, cell) for axis in evidence.heard.T)
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    to_heard = KDTree(evidence.heard).query(grid, distance_upper_bound=border)[0]
    is_near = np.isfinite(to_heard)
    silent = KDTree(np.vstack([evidence.weak, evidence.others[evidence.others_apart_m > gap_m]]))
    to_silent = silent.query(grid[is_near], distance_upper_bound=border)[0]
    depth = np.full(is_near.shape, -cell)  # above 0 inside the shape
    depth[is_near] = np.minimum(spread_m, to_silent) - to_heard[is_near]
    signal = {}
    if not np.isnan(evidence.signal_dbm).all():
        above = np.zeros(depth.shape)
        above[is_near] = _signal_dbm(evidence, grid[is_near]) - edge_dbm
        signal = {margin: _traced(x, y, np.minimum(depth, above - margin + 1e-6)) for margin in MARGINS_DB}
    return Reach.simplified(site, _traced(x, y, depth), signal)


def _signal_dbm(evidence: _Evidence, places: Floats) -> Floats:
    """The signal at each place: the median around the nearest measured position."""
    is_measured = ~np.isnan(evidence.signal_dbm)
    tree, signal = KDTree(evidence.heard[is_measured]), evidence.signal_dbm[is_measured]
    neighbours = tree.query(tree.data, range(1, min(_SIGNAL_FIXES, len(signal)) + 1))[1]
    smoothed: Floats = np.median(signal[neighbours], axis=1)[tree.query(places)[1]]
    return smoothed


def _traced(x: Floats, y: Floats, depth: Floats) -> Shape:
    """The area in which `depth` is above 0."""
    corners, starts = contourpy.contour_generator(x, y, depth, fill_type="OuterOffset").filled(0, np.inf)[:2]
    parts = (np.split(each, start[1:-1]) for each, start in zip(corners, starts, strict=True))  # type: ignore[arg-type,index]
    return shapely.MultiPolygon([shapely.Polygon(outer, holes) for outer, *holes in parts])
