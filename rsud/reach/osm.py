"""The buildings of an OpenStreetMap extract."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rsud.errors import InputError, require

Ring = list[tuple[float, float]]


def osm_footprints(path: Path, kind: str, skipped: Counter[str]) -> Iterator[tuple[str, list[Ring]]]:
    """`kind` is osmium's name for the format."""
    osmium = require("osmium", "coverage")
    tagged = osmium.filter.KeyFilter("building")
    relations = set[int]()
    try:
        file = osmium.io.File(str(path.resolve()), kind)
        for item in osmium.FileProcessor(file).with_areas(tagged).with_filter(tagged):
            if item.tags.get("building") == "no":
                continue
            if item.is_way():  # not taken as an area: osmium drops those that need repair
                if all(node.location.valid() for node in item.nodes):
                    yield f"way {item.id}", [_ring(item.nodes)]
                else:
                    skipped["with nodes missing"] += 1
            elif item.is_relation() and item.tags.get("type") == "multipolygon":
                relations ^= {item.id}
            elif item.is_area() and not item.from_way() and item.num_rings()[0]:
                relations ^= {item.orig_id()}  # whichever comes second takes it out again
                for outer in item.outer_rings():
                    yield f"relation {item.orig_id()}", [_ring(outer), *map(_ring, item.inner_rings(outer))]
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: not usable OpenStreetMap data ({error}): "
            "download it again, or put it in order with `osmium sort`"
        ) from error
    if relations:
        skipped["relations that do not close"] += len(relations)


def _ring(nodes: Any) -> Ring:
    return [(node.lon, node.lat) for node in nodes]
