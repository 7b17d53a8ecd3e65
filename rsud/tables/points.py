"""A position in one cell."""

import re
import struct
from typing import NamedTuple

from rsud.tables.row import parse_number

_NUMBER = r"[-+\u2212]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WKT = re.compile(
    r"(?:SRID=(\d+);\s*)?(?:MULTI)?POINT ?[ZM]* ?[(\s]+([^\s,()]+)\s+([^\s,()]+)[^,]*", re.IGNORECASE
)
# Portals put the street address on the lines above.
_PAIR = re.compile(
    rf"(?:.*\n\s*(?=\())?[(\[]?\s*({_NUMBER})°?(?:\s*[,;]\s*|\s+)({_NUMBER})°?(?:\s*,\s*{_NUMBER})?\s*[)\]]?",
    re.IGNORECASE | re.DOTALL,
)
_PAIR_WITH_DECIMAL_COMMAS = re.compile(r"[(\[]?\s*(-?\d+,\d+)(?:\s*;\s*|,?\s+)(-?\d+,\d+)\s*[)\]]?")
# JSON by pattern, since a dictionary that Python has printed has single quotes.
_COORDINATES = re.compile(rf"""coordinates["']\s*:\s*[\[(]+\s*({_NUMBER})\s*,\s*({_NUMBER})""", re.IGNORECASE)
_MEMBERS = [
    re.compile(rf"""["'](?:{names})["']\s*:\s*["']?({_NUMBER})""", re.IGNORECASE)
    for names in ("lon|lng|long|longitude|x", "lat|latitude|y")
]
_HEX_WKB = re.compile(r"0[01](?:[0-9a-f]{2}){20,60}", re.IGNORECASE)
_LONGEST_CELL = 1000


class Point(NamedTuple):
    x: float
    y: float
    is_bare: bool = False  # two numbers in the order written, with nothing to say which is which
    crs: str | None = None


def parse_point(text: str) -> Point | None:
    """WKT, EWKT, GeoJSON, an object with lat and lon, PostGIS's hexadecimal WKB, or two numbers."""
    if len(text) > _LONGEST_CELL:
        return None
    if found := _WKT.fullmatch(text):
        return _point(found[2], found[3], crs=f"EPSG:{found[1]}" if found[1] not in (None, "0") else None)
    if text.startswith("{"):
        if re.search(r"\]\s*,\s*\[", text):  # a line, or several points
            return None
        if found := _COORDINATES.search(text):
            return _point(found[1], found[2])
        x, y = (member.search(text) for member in _MEMBERS)
        return _point(x[1], y[1]) if x and y else None
    if _HEX_WKB.fullmatch(text):
        return wkb_point(bytes.fromhex(text))
    found = _PAIR_WITH_DECIMAL_COMMAS.fullmatch(text) or _PAIR.fullmatch(text)
    if found and parse_number(text) is None:  # `47,5` is one number
        return _point(found[1], found[2], is_bare=True)
    return None


def is_a_place(text: str) -> bool:
    """Whether a cell looks like a position. Small whole numbers, as in `1, 2`, are rather lanes or phases."""
    point = parse_point(text)
    is_exact = len(re.findall(r"\d\.\d+|\d{5,}", text)) > 1 or _PAIR_WITH_DECIMAL_COMMAS.fullmatch(text)
    return bool(point and (is_exact or not point.is_bare))


def _point(first: str, second: str, is_bare: bool = False, crs: str | None = None) -> Point | None:
    x, y = parse_number(first), parse_number(second)
    return None if x is None or y is None else Point(x, y, is_bare, crs)


def wkb_point(data: bytes) -> Point | None:
    """A Point, or a MultiPoint of one, in well-known binary: ISO's, or PostGIS's with its SRID."""
    point, multipoint, has_srid = 1, 4, 0x2000_0000
    crs = None
    try:
        for _ in range(2):  # a MultiPoint, and then the Point in it
            order = "<" if data[0] else ">"
            code, number = struct.unpack_from(f"{order}II", data, 1)
            crs, data = (f"EPSG:{number}", data[9:]) if code & has_srid else (crs, data[5:])
            kind = (code & 0xFFFF) % 1000  # the rest says whether there is a height
            if kind == point:
                x, y = struct.unpack_from(f"{order}dd", data)
                return _point(repr(x), repr(y), crs=crs)
            if kind != multipoint or struct.unpack_from(f"{order}I", data) != (1,):
                break
            data = data[4:]
    except (IndexError, struct.error):
        pass
    return None
