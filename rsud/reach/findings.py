"""What `rsud coverage` tells of its result: a table, warnings and a picture."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats
from rsud.reach.outline import Reach, Shape, metres, plane_at, polygons

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_LITTLE = 0.2  # of the median site's area
_MOST_NAMED, _MOST_LABELS = 10, 150


class Finding(NamedTuple):
    id: str
    area_m2: int
    share_of_circle: float
    farthest_m: int


def findings(reaches: Sequence[Reach], sites: Sites) -> list[Finding]:
    return [
        Finding(
            sites.ids[reach.site],
            round(reach.shape.area),
            round(float(reach.shape.area / (math.pi * sites.range_m[reach.site] ** 2)), 3),
            round(reach.farthest_m),
        )
        for reach in reaches
    ]


def warnings(found: Sequence[Finding], sites: Sites, buildings: Shape | None) -> Iterator[str]:
    little, listed = _LITTLE * np.median([each.area_m2 for each in found]), {each.id for each in found}
    groups = {
        "Reaching nothing, and so never woken for a vehicle": [each.id for each in found if not each.area_m2],
        "Reaching less than a fifth of the median area": [e.id for e in found if 0 < e.area_m2 < little],
        "Not surveyed, and so left out to keep the circle": [rsu for rsu in sites.ids if rsu not in listed],
    }
    if buildings is not None:
        indoors = shapely.STRtree(buildings).query(shapely.points(sites.lon, sites.lat), "within")[0]
        groups["Inside a building, so check the position"] = [sites.ids[n] for n in np.unique(indoors)]
        groups["Unshaded all round, so check that the file has the buildings there"] = [
            each.id for each in found if each.share_of_circle > 0.995
        ]
    for title, names in groups.items():
        if names:
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            yield f"{title}: {', '.join(names[:_MOST_NAMED])}{more}"


def draw(
    axes: "Axes", reaches: Sequence[Reach], sites: Sites, buildings: Shape | None, heard: Floats | None
) -> None:
    from matplotlib.collections import PathCollection

    plane = sites.plane
    if buildings is not None:
        outlines = _path(shapely.transform(buildings, lambda corners: metres(plane, corners)))
        axes.add_collection(PathCollection([outlines], facecolors="0.55", linewidths=0))
    if heard is not None:
        axes.plot(*metres(plane, heard).T, ",", color="0.2", rasterized=True)
    for reach in reaches:
        own = plane_at(sites, reach.site)

        def placed(xy: Floats) -> Floats:
            return np.column_stack(plane.project(*own.degrees(*xy.T)))  # noqa: B023

        outline, colour = _path(shapely.transform(reach.shape, placed)), f"C{reach.site % 10}"
        axes.add_collection(
            PathCollection([outline], facecolors=[(colour, 0.3)], edgecolors=colour, linewidths=0.4)
        )
    x, y = plane.project(sites.lat, sites.lon)
    axes.plot(x, y, "k^", markersize=4)
    for name, east, north in zip(sites.ids, x, y, strict=True) if len(sites) <= _MOST_LABELS else ():
        label = "".join(filter(str.isprintable, name[:20]))
        axes.annotate(label, (east, north), (3, 3), textcoords="offset points", fontsize=6)
    axes.set(title="Where each RSU reaches", xlabel="metres east", ylabel="metres north", aspect="equal")


def _path(shapes: Shape) -> "Path":
    from matplotlib.path import Path

    rings = shapely.get_rings(shapely.orient_polygons(polygons(shapes)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    return Path(corners, np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO))
