"""Building footprints from GeoJSON, OpenStreetMap or SUMO. The kind is told from the content."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from rsud.config.schema import Feeds
from rsud.errors import InputError
from rsud.files.text import encoding_of, open_bytes, read_text
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats
from rsud.numeric.geo import offset
from rsud.reach.obstacles import surroundings
from rsud.reach.osm import osm_footprints
from rsud.reach.outline import Shape, plane_at, polygons
from rsud.reach.sumo import sumo_footprints
from rsud.tables import read_json

Footprint = tuple[str, Any]  # its place in the file, and its rings of lon, lat: the outer one first
_KINDS = "GeoJSON polygons, an OpenStreetMap extract (.osm, .osm.pbf) or SUMO polygons"


class Buildings(NamedTuple):
    shapes: Shape  # an array of valid polygons in degrees: those in range of a site
    listed: int  # in the file
    repaired: int
    skipped: Counter[str]


def read_buildings(path: Path, sites: Sites, feeds: Feeds) -> Buildings:
    skipped = Counter[str]()
    boxes = [surroundings(plane_at(sites, site), sites.range_m[site]) for site in range(len(sites))]
    low, high = shapely.total_bounds(boxes).reshape(2, 2)
    kept, count, example = [], 0, None
    for place, rings in _footprints(path, feeds, skipped):
        rings = [_ring(path, place, ring) for ring in rings]
        if not rings or len(rings[0]) < 3:
            skipped["with no area"] += 1
            continue
        count, example = count + 1, example or (place, rings[0][0])
        if (rings[0].max(axis=0) >= low).all() and (rings[0].min(axis=0) <= high).all():
            kept.append(shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) >= 3]))
    if example is None:
        others = "".join(f", but {number} {kind}" for kind, number in skipped.items())
        raise InputError(f"{path}: it has no building{others}: export the footprints as {_KINDS}")
    shapes = np.array(kept, object)
    shapes = shapes[np.unique(shapely.STRtree(shapes).query(boxes)[1])]
    if not len(shapes):
        raise _elsewhere(path, *example, sites)
    is_invalid = ~shapely.is_valid(shapes)
    shapes[is_invalid] = shapely.make_valid(shapes[is_invalid], method="structure", keep_collapsed=False)
    # A footprint that is listed twice, as where two tiles were joined, has its walls only once.
    _, once = np.unique(shapely.to_wkb(shapely.normalize(shapes)), return_index=True)
    return Buildings(polygons(shapes[once]), count, int(is_invalid.sum()), skipped)


def _footprints(path: Path, feeds: Feeds, skipped: Counter[str]) -> Iterator[Footprint]:
    with open_bytes(path) as (content, file):
        packing = "" if content is file else ".gz"
        start = content.read(1 << 16)
    head = start.decode(encoding_of(start), "ignore").lstrip()
    if b"OSMHeader" in start[:32]:
        return osm_footprints(path, "pbf", skipped)
    if start.startswith(b"BZh"):
        return osm_footprints(path, "osm.bz2", skipped)
    if head.startswith("<") and re.search(r"<osm[\s>]", head):
        return osm_footprints(path, "osm" + packing, skipped)
    if head.startswith("<"):
        return sumo_footprints(path, feeds, skipped)
    if head.startswith("{"):
        return _geojson_footprints(path, skipped)
    raise InputError(f"{path}: it is {'in another format' if head else 'empty'}: name {_KINDS}")


def _geojson_footprints(path: Path, skipped: Counter[str]) -> Iterator[Footprint]:
    document = read_json(path, read_text(path))
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: expected GeoJSON with a list of `features`: export a FeatureCollection")
    tags = [_building_tag(feature) for feature in features]
    is_tagged = any(tags)  # an export of OpenStreetMap also has parks and lakes
    for number, (feature, tag) in enumerate(zip(features, tags, strict=True), 1):
        match feature:
            case _ if is_tagged and tag in (None, "", "no"):
                skipped["not tagged as buildings"] += 1
            case {"geometry": {"type": "Polygon", "coordinates": list(rings)}}:
                yield f"feature {number}", rings
            case {"geometry": {"type": "MultiPolygon", "coordinates": list(parts)}}:
                for rings in parts:
                    yield f"feature {number}", rings if isinstance(rings, list) else [rings]
            case {"geometry": {"type": "Polygon" | "MultiPolygon"}}:
                raise InputError(f"{path}, feature {number}: it has no coordinates: export it again")
            case _:
                skipped["that are no polygons"] += 1


def _building_tag(feature: object) -> object:
    match feature:
        case {"properties": {"building": tag}}:
            return tag
    return None


def _ring(path: Path, place: str, corners: Any) -> Floats:
    try:
        ring = np.array([(lon, lat) for lon, lat, *_ in corners], float).reshape(len(corners), 2)
    except (TypeError, ValueError, OverflowError):
        ring = np.full((1, 2), np.nan)
    if (np.abs(ring) <= (180, 90)).all():
        return ring
    if not np.isfinite(ring).all():
        raise InputError(f"{path}, {place}: its corners are not pairs of numbers: export it again")
    raise InputError(
        f"{path}, {place}: {ring[0, 0]:.10g}, {ring[0, 1]:.10g} is no longitude and latitude: "
        "it looks projected or swapped: export in WGS 84 (EPSG:4326)"
    )


def _elsewhere(path: Path, place: str, corner: Floats, sites: Sites) -> InputError:
    def km(lon: float, lat: float) -> float:
        apart = offset(sites.lat, sites.lon, np.array(lat), np.array(lon))
        return float(np.hypot(*apart.T).min() / 1000)

    is_swapped = km(*corner[::-1]) < km(*corner) / 10
    return InputError(
        f"{path}: no building is in range of any site, and {place} is {km(*corner):.1f} km from the nearest: "
        + ("write longitude before latitude" if is_swapped else "export the area that the sites are in")
    )
