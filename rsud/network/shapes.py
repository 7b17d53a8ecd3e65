"""The coverage file: where each RSU really reaches, as GeoJSON polygons."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from rsud.config.schema import LONGEST_RANGE_M
from rsud.errors import InputError, suggest
from rsud.files.text import read_text
from rsud.numeric.arrays import Floats
from rsud.numeric.geo import offset

_FARTHEST_GAP_M = 2_000.0  # between a site and the nearest corner of its shape
_MOST_CORNERS = 20_000_000

Polygon = list[Floats]  # rings of lon, lat. A place is inside if an odd number of them surround it


class Shape(NamedTuple):
    polygons: list[Polygon]  # none, if it reaches nothing
    signal: list[tuple[float, list[Polygon]]]  # where it is at least so many dB above the edge of reach

    @property
    def corners(self) -> Floats:
        return np.vstack([np.zeros((0, 2)), *(ring for polygon in self.polygons for ring in polygon)])

    def distances_m(self, lat: float, lon: float) -> Floats:
        """From a place to each corner."""
        corners = self.corners
        return np.hypot(*offset(np.array(lat), np.array(lon), corners[:, 1], corners[:, 0]).T)  # type: ignore[no-any-return]


class _Collection(msgspec.Struct):
    features: list[msgspec.Raw] | None = None  # decoded one by one, so that a reload holds up no cycle
    type: str = ""


def read_shapes(path: Path, places: Mapping[str, tuple[float, float]]) -> dict[str, Shape]:
    """By id. `places` has the lat and lon of each site. Several features of one site are joined."""
    shapes: dict[str, Shape] = {}
    corners = 0
    for number, raw in enumerate(_features(path), 1):
        where = f"{path}, feature {number}"
        try:
            feature = msgspec.json.decode(raw)
            properties = {str(key).lower(): value for key, value in (feature.get("properties") or {}).items()}
            name, shape = (
                _id(properties.get("id", feature.get("id"))),
                _shape(feature["geometry"], properties),
            )
        except (TypeError, KeyError, ValueError, AttributeError, OverflowError, RecursionError) as error:
            cause = error if isinstance(error, InputError) else "it is not valid GeoJSON: export it again"
            raise InputError(f"{where}: {cause}") from error
        if name not in places:
            hint = (
                suggest(name[:200], list(places)) if len(places) <= 12 else "`rsud check --json` lists them"
            )
            raise InputError(f"{where}: no site has the id {name[:200]!r}: {hint}")
        _check_place(f"{where} ({name!r})", shape, *places[name])
        if (corners := corners + len(shape.corners)) > _MOST_CORNERS:
            raise InputError(
                f"{path}: it has over {_MOST_CORNERS:,} corners: simplify the shapes to a metre or two"
            )
        earlier = shapes.get(name, Shape([], []))
        shapes[name] = Shape(earlier.polygons + shape.polygons, earlier.signal + shape.signal)
    return shapes


def _features(path: Path) -> list[msgspec.Raw]:
    content = read_text(path).encode()
    try:
        document = msgspec.json.decode(content, type=_Collection)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not GeoJSON ({error}): export it again") from error
    features = [msgspec.Raw(content)] if document.type == "Feature" else document.features
    if not features:
        raise InputError(
            f"{path}: it has no features: give each site a Polygon or MultiPolygon with its `id`"
        )
    return features


def _id(value: object) -> str:
    if value is None or isinstance(value, list | dict):
        raise InputError("it has no property `id`: add the id of its site")
    # A GIS may hold whole numbers in a column of reals.
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _shape(geometry: Any, properties: dict[str, Any]) -> Shape:
    signal = properties.get("signal")
    if isinstance(signal, str) and signal.startswith("["):  # as a GIS writes a nested property back
        signal = msgspec.json.decode(signal)
    contours = [
        (min(max(float(each["margin_db"]), 0.0), 200.0), _rings(each["coordinates"]))
        for each in (signal if isinstance(signal, list) else [])
    ]
    return Shape(_rings(_polygons(geometry)), contours)


def _polygons(geometry: Any) -> list[Any]:
    match geometry:
        case None:
            return []
        case {"type": "Polygon", "coordinates": rings}:
            return [rings]
        case {"type": "MultiPolygon", "coordinates": polygons}:
            return list(polygons)
        case {"geometries": parts}:  # a repair leaves stray lines among the polygons
            is_area = ("Polygon", "MultiPolygon", "GeometryCollection")
            return [polygon for part in parts if part["type"] in is_area for polygon in _polygons(part)]
    raise InputError(f"it is a {str(geometry['type'])[:30]}, not a Polygon or MultiPolygon: export the areas")


def _rings(polygons: Any) -> list[Polygon]:
    """A ring may be open, or cross itself. One of fewer than three corners surrounds nothing."""
    read = [[np.array(ring, np.float64)[:, :2] for ring in rings if len(ring) >= 3] for rings in polygons]
    for ring in (ring for rings in read for ring in rings):
        if ring.shape[1:] != (2,) or np.isnan(ring).any():  # numpy reads null as NaN
            raise ValueError
        if not (np.abs(ring) <= (180, 90)).all():
            raise InputError("its corners are projected, not degrees: export in WGS 84 (EPSG:4326)")
    return [rings for rings in read if rings]


def _check_place(where: str, shape: Shape, lat: float, lon: float) -> None:
    if not shape.polygons:
        return
    distances, corners = shape.distances_m(lat, lon), shape.corners
    is_around = (corners.min(axis=0) <= (lon, lat)).all() and (corners.max(axis=0) >= (lon, lat)).all()
    if distances.min() > _FARTHEST_GAP_M and not is_around:
        raise InputError(
            f"{where}: it lies {distances.min() / 1000:,.1f} km from its site: "
            "check the id, and that corners are [lon, lat]"
        )
    if distances.max() > 1.5 * LONGEST_RANGE_M:
        raise InputError(f"{where}: it reaches {distances.max() / 1000:,.0f} km from its site: cut it down")
