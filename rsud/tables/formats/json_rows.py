"""GeoJSON, ArcGIS JSON, and lists of rows: at the top of a document, under any key, or a line each."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rsud.errors import InputError
from rsud.tables.formats.sheet import Feature, Misfit, Sheet, feature_sheet
from rsud.tables.row import parse_number

_DEEPEST = 4  # of a list in its document, and of a value in its row
_MOST_LISTS = 100


def read_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg}: export it again"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not usable JSON ({error}): export it again") from error


def json_sheets(path: Path, text: str) -> Iterator[Sheet]:
    lines = [line for line in text.split("\n") if line.strip()]
    # JSON Lines become one array.
    if len(lines) > 1 and all(line.startswith("{") and line.rstrip().endswith("}") for line in lines):
        text = "[" + ",\n".join(lines) + "]"
    document = read_json(path, text)
    lists = list(_lists(document, "", {}, _DEEPEST))[:_MOST_LISTS]
    if not lists:
        raise Misfit(f"{path}: it has no list of rows or `features`: export a FeatureCollection")
    for name, items, around in sorted(lists, key=lambda each: -len(each[1])):
        is_layer = any(isinstance(item, dict) and _is_feature(item) for item in items)
        word = "feature" if is_layer else "row"
        features = [_feature(f"{word} {n}", item) for n, item in enumerate(items, 1)]
        sheet = feature_sheet(path, features, is_layer or not items)
        if around.get("exceededTransferLimit"):
            sheet.warnings["cut_short"] = "the server sent only some of the features: ask it for the rest"
        yield replace(sheet, name=name if len(lists) > 1 else None, crs=_crs(around, items))


def _lists(value: Any, name: str, around: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any], Any]]:
    """Each list of objects, with its path and the members of the objects around it."""
    match value:
        case {"type": "Feature"}:
            yield name, [value], around | value
        case {"features": list(items)}:
            yield name, items, around | value
        case [{"features": list()} | {"featureSet": dict()}, *_] if depth:  # layers
            for number, layer in enumerate(value[:_MOST_LISTS]):
                yield from _lists(layer, f"{name}.{number}".lstrip("."), around, depth - 1)
        case [dict(), *_]:
            yield name, value, around
        case [[str(), *_] as header, *rows] if all(isinstance(row, list) for row in rows):
            yield name, [dict(zip(map(str, header), row, strict=False)) for row in rows], around
        case dict() if depth:
            inner = around | {key: value[key] for key in ("crs", "spatialReference") if key in value}
            for key, member in value.items():
                yield from _lists(member, f"{name}.{key}".lstrip("."), inner, depth - 1)


def _is_feature(item: dict[str, Any]) -> bool:
    geometry = item.get("geometry")
    return isinstance(geometry, dict) and bool(
        geometry.keys() & {"coordinates", "x", "points", "paths", "rings"}
    )


def _feature(place: str, item: Any) -> Feature:
    item = item if isinstance(item, dict) else {}
    match item.get("geometry"):
        case {"coordinates": [[x, y, *_]] | [x, y, *_]} | {"points": [[x, y, *_]]} | {"x": x, "y": y} if (
            not isinstance(x, list)
        ):
            point: tuple[object, object] | None = x, y
        case _:
            point = None
    own = next((item[key] for key in ("properties", "attributes") if isinstance(item.get(key), dict)), None)
    # A plain row is its own values, even if it happens to have a member called `properties`.
    if own is None or not ("geometry" in item or len(item) == 1 or item.get("type") == "Feature"):
        own = {key: value for key, value in item.items() if not (key == "geometry" and point)}
    values = dict(_flat(own, "", _DEEPEST))
    key = next((key for key in values if key.lower() == "id"), "id")
    if values.get(key) in (None, "") and item.get("id") is not None:
        values[key] = item["id"]
    return Feature(place, values, point)


def _flat(values: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, object]]:
    """`{"location": {"lat": 1}}` has the column `location.lat`. A geometry stays in one piece."""
    for key, value in values.items():
        if isinstance(value, dict) and "coordinates" not in value and depth:
            yield from _flat(value, f"{prefix}{key}.", depth - 1)
        else:
            yield prefix + key, value


def _crs(around: dict[str, Any], items: list[Any]) -> str | None:
    match items:
        case [{"geometry": {"spatialReference": reference}}, *_]:
            around = {"spatialReference": reference}
    match around:
        case {"crs": {"properties": {"name": str(name)}}}:
            return name
        case {"crs": {"properties": {"code": code}}}:
            return f"EPSG:{code}"
        case {"spatialReference": {"latestWkid": wkid} | {"wkid": wkid}} if code := parse_number(str(wkid)):
            # Esri's well-known ids are EPSG's codes up to 32,767, and its own above.
            return f"{'EPSG' if code < 32_768 else 'ESRI'}:{code:.0f}"
        case {"spatialReference": {"wkt": str(wkt)}}:
            return wkt
    return None
