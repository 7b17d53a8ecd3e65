"""KML's placemarks, as Google Earth, My Maps and GIS tools write them."""

import re
from pathlib import Path
from typing import IO

from rsud.files.packed import xml_elements
from rsud.tables.formats.sheet import Feature, Misfit, Sheet, feature_sheet


def kml_sheet(path: Path, text: IO[str]) -> Sheet:
    features, others = [], 0
    for line, placemark in xml_elements(path, text, {"Placemark"}):
        points = placemark.findall(".//Point/coordinates")
        if len(points) != 1:  # a map often has its roads and borders beside its points
            others += 1
            continue
        values = {tag: placemark.findtext(tag) for tag in ("name", "description") if placemark.findtext(tag)}
        values |= {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
        values |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
        x, y, *_ = [*re.split(r"\s*,\s*", (points[0].text or "").strip()), ""]
        features.append(Feature(f"line {line}", values, (x, y)))
    if not features:
        raise Misfit(
            f"{path}: it is XML with no KML placemark that is a point: export the points themselves, "
            "and no link to them"
        )
    sheet = feature_sheet(path, features, has_geometry=True)
    if others:
        sheet.warnings["not_points"] = f"placemarks that are not one point are left out: {others}"
    return sheet
