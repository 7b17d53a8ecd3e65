"""Writing the coverage file of a plan's sites, as the daemon refuses one that names other sites too."""

from collections.abc import Mapping
from pathlib import Path

import msgspec

from rsud.network.shapes import Polygon, Shape
from rsud.planning.output import Record, write_whole


def coverage_beside(sites: Path) -> Path:
    return sites.parent / f"{sites.stem}.coverage.geojson"


def write_coverage(path: Path, shapes: Mapping[str, Shape]) -> None:
    """With no shapes, write nothing and remove any earlier file, which would be of another plan's sites."""
    if shapes:
        features = [_feature(name, shape) for name, shape in shapes.items()]
        write_whole(path, msgspec.json.encode({"type": "FeatureCollection", "features": features}) + b"\n")
    else:
        path.unlink(missing_ok=True)


def _feature(name: str, shape: Shape) -> Record:
    signal = [{"margin_db": margin, "coordinates": _coordinates(where)} for margin, where in shape.signal]
    return {
        "type": "Feature",
        "properties": {"id": name, "signal": signal} if signal else {"id": name},
        "geometry": {"type": "MultiPolygon", "coordinates": _coordinates(shape.polygons)},
    }


def _coordinates(polygons: list[Polygon]) -> list[list[list[list[float]]]]:
    """GeoJSON wants every ring closed."""
    return [
        [ring.tolist() + [ring[0].tolist()] * bool((ring[0] != ring[-1]).any()) for ring in rings]
        for rings in polygons
    ]
