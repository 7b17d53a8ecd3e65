"""Reading the table that `rsud plan cycles --out` writes, as CSV or GeoJSON."""

import io
from pathlib import Path

from rsud.errors import InputError
from rsud.tables import Aliases, Row, csv_rows, find_header, read_json

_REQUIRED = "node", "role", "next"
# The position has no other names here: the x and y of a TSPLIB drawing are not degrees.
_COLUMNS: Aliases = dict.fromkeys((*_REQUIRED, "distance", "lat", "lon"), ())


def read_stops(path: Path, text: str) -> list[Row]:
    """A row for each stop of each ring, or none if this is another kind of file."""
    if text.lstrip().startswith("{"):
        return _features(path, text) if '"FeatureCollection"' in text else []
    try:
        find_header(path, text.split("\n", 30)[:30], _COLUMNS, _REQUIRED)
    except InputError:
        return []
    return list(csv_rows(path, io.StringIO(text), _COLUMNS, _REQUIRED))


def _features(path: Path, text: str) -> list[Row]:
    features, stops = read_json(path, text).get("features"), []
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        match feature:
            case {"properties": {"node": _, "role": _} as properties}:  # a ring's own line has no node
                cells = {key: "" if value is None else str(value) for key, value in properties.items()}
                match feature.get("geometry"):
                    case {"coordinates": [lon, lat, *_]}:
                        cells |= {"lat": str(lat), "lon": str(lon)}
                stops.append(Row(path, f"feature {number}", cells))
    return stops
