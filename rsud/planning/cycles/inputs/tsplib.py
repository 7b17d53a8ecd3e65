"""Symmetric TSPLIB files, with TSPLIB's own rounding of each kind of distance."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rsud.errors import InputError, suggest
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import Plane
from rsud.planning.cycles.inputs.nodes import Nodes, check_size
from rsud.planning.cycles.model import Measure
from rsud.tables import parse_number

Lines = list[tuple[int, str]]  # each with its number in the file
_KEYWORD = re.compile(r"([A-Za-z_]+)\s*:\s*(.*)|([A-Za-z_]+_SECTION|EOF)\b\s*(.*)", re.IGNORECASE)
_SIGN = re.compile(r"^\s*(DIMENSION\s*:|(NODE_COORD|EDGE_WEIGHT)_SECTION\b)", re.IGNORECASE | re.MULTILINE)
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
_PI, _EARTH_KM = 3.141592, 6378.388  # the format fixes both

# From the differences along each axis.
_NORMS: dict[str, Callable[[Floats], Floats]] = {
    "EUC": lambda gaps: np.floor(np.sqrt((gaps**2).sum(axis=0)) + 0.5),
    "MAN": lambda gaps: np.floor(np.abs(gaps).sum(axis=0) + 0.5),
    "MAX": lambda gaps: np.floor(np.abs(gaps).max(axis=0) + 0.5),
    "CEIL": lambda gaps: np.ceil(np.sqrt((gaps**2).sum(axis=0))),
    "ATT": lambda gaps: np.ceil(np.sqrt((gaps**2).sum(axis=0) / 10)),
}
_TYPES = ("EUC_2D", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "CEIL_2D", "ATT", "GEO", "EXPLICIT")
_TRIANGLES = [
    f"{half}{diag}_{by}" for half in ("UPPER", "LOWER") for diag in ("", "_DIAG") for by in ("ROW", "COL")
]


def is_tsplib(path: Path, text: str) -> bool:
    return ".tsp" in path.suffixes or bool(_SIGN.search(text[:10_000]))


def read_tsplib(path: Path, text: str) -> Nodes:
    if not text.strip():
        raise InputError(f"{path}: it is empty: copy it again")
    keys, sections = _parts(path, text)
    if not re.match(r"TSP\b", keys.get("TYPE", "TSP")):
        raise InputError(f"{path}: TYPE is {keys['TYPE'][:40]!r}: give a symmetric file, of TYPE TSP")
    if not re.fullmatch(r"[1-9]\d{0,11}", keys.get("DIMENSION", "")):
        raise InputError(f"{path}: no usable DIMENSION: give the number of nodes, as in `DIMENSION: 14`")
    check_size(path, count := int(keys["DIMENSION"]))
    if (kind := keys.get("EDGE_WEIGHT_TYPE", "")) not in _TYPES:
        raise InputError(f"{path}: EDGE_WEIGHT_TYPE is {kind[:40]!r}: {suggest(kind, _TYPES)}")
    if (needed := "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION") not in sections:
        raise InputError(f"{path}: EDGE_WEIGHT_TYPE {kind} needs its {needed}: add it")
    if kind == "EXPLICIT":
        matrix = _matrix(path, sections[needed], keys.get("EDGE_WEIGHT_FORMAT", ""), count)
        names, spots = [str(n + 1) for n in range(count)], None
        if shown := sections.get("DISPLAY_DATA_SECTION"):
            labels, spots = _coordinates(path, shown, count, 2)
            spots = spots[np.argsort(list(map(int, labels)), kind="stable")]
        return Nodes(path, names, lambda one, other: matrix[one, other], spots)
    names, spots = _coordinates(path, sections[needed], count, 3 if kind.endswith("3D") else 2)
    if kind == "GEO":
        degrees = np.trunc(spots) + 5 * (spots - np.trunc(spots)) / 3  # written as degrees.minutes
        flat = np.column_stack(Plane.around(*degrees.T).project(*degrees.T))
        return Nodes(path, names, _geographic(degrees), flat, degrees)
    norm, axes = _NORMS[kind.split("_")[0]], spots.T
    return Nodes(
        path, names, lambda one, other: norm(np.array([x[one] - x[other] for x in axes])), spots[:, :2]
    )


def _parts(path: Path, text: str) -> tuple[dict[str, str], dict[str, Lines]]:
    """The keywords' values, and each section's lines."""
    keys: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    lines: Lines | None = None
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.strip(" \t\xa0\0\x1a")
        if found := _KEYWORD.fullmatch(line):
            key, line = (found[1] or found[3]).upper(), found[2] or found[4] or ""
            if key in sections or (key in keys and key != "COMMENT"):
                raise InputError(f"{path}, line {number}: a second {key}: keep one instance to a file")
            if not key.endswith("_SECTION"):
                keys[key], lines = line.upper(), None
                continue
            if key not in _SECTIONS:
                raise InputError(f"{path}, line {number}: a plan cannot honour a {key}: remove it")
            lines = sections[key] = []
        if line and not line.startswith("#"):
            if lines is not None:
                lines.append((number, line))
            elif "EOF" not in keys:
                raise InputError(f"{path}, line {number}: {line[:40]!r} is in no section: write `KEY: value`")
    return keys, sections


def _numbers(path: Path, number: int, line: str) -> list[float]:
    values = []
    for word in line.split():
        value = parse_number(word)
        if value is None or abs(value) > 1e12 or re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word):
            raise InputError(f"{path}, line {number}: {word[:40]!r}: write a plain number, of at most 1e12")
        values.append(value)
    return values


def _coordinates(path: Path, lines: Lines, count: int, axes: int) -> tuple[list[str], Floats]:
    """The nodes' names and coordinates."""
    spots: dict[str, list[float]] = {}
    for number, line in lines:
        label, *spot = _numbers(path, number, line)
        if len(spot) != axes or not label.is_integer():
            raise InputError(f"{path}, line {number}: write a node's number and its {axes} coordinates")
        if spots.setdefault(str(int(label)), spot) is not spot:
            raise InputError(f"{path}, line {number}: a second node {int(label)}: give each its own number")
    if len(spots) != count:
        raise InputError(
            f"{path}: DIMENSION is {count}, but {len(spots)} nodes are listed: is the file whole?"
        )
    return list(spots), np.array(list(spots.values()))


def _matrix(path: Path, lines: Lines, form: str, count: int) -> Floats:
    """The full symmetric matrix, from its weights in any of the forms."""
    if form not in (forms := ["FULL_MATRIX", *_TRIANGLES]):
        raise InputError(f"{path}: EDGE_WEIGHT_FORMAT is {form[:40]!r}: {suggest(form, forms)}")
    given = np.tri(count, k=0 if "DIAG" in form else -1, dtype=np.bool_) | (form == "FULL_MATRIX")
    if form.startswith("UPPER") == form.endswith("ROW"):  # one half by columns is the other by rows
        given = given.T
    values = np.fromiter((value for line in lines for value in _numbers(path, *line)), np.float64)
    if len(values) != given.sum():
        raise InputError(
            f"{path}: {len(values)} weights, but a {form} of {count} has {given.sum()}: is the file whole?"
        )
    matrix = np.zeros((count, count))
    matrix[given] = values
    matrix = np.where(given, matrix, matrix.T)
    np.fill_diagonal(matrix, 0)
    if (wrong := np.argwhere((matrix != matrix.T) | (matrix < 0)) + 1).size:
        raise InputError(
            f"{path}: the weight from {wrong[0, 0]} to {wrong[0, 1]} must be 0 or more, and equal both ways"
        )
    return matrix


def _geographic(degrees: Floats) -> Measure:
    """TSPLIB's GEO distance: whole kilometres along a great circle, by the format's own formula."""
    lat, lon = (_PI * degrees / 180).T

    def measure(one: Ints, other: Ints) -> Floats:
        across, apart = np.cos(lon[one] - lon[other]), np.cos(lat[one] - lat[other])
        cosine = ((1 + across) * apart - (1 - across) * np.cos(lat[one] + lat[other])) / 2
        kilometres: Floats = np.floor(_EARTH_KM * np.arccos(cosine.clip(-1, 1)) + 1)
        return kilometres

    return measure
