"""Writing a plan: a table as CSV or GeoJSON, and a figure as PNG or SVG."""

import csv
import io
import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rsud.errors import InputError, require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Record = Mapping[str, object]
TABLES, FIGURES = (".csv", ".geojson", ".json"), (".png", ".svg")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_STYLE = {"text.parse_math": False, "svg.hashsalt": "rsud", "font.size": 9}  # a $ in a name is no formula


def check_outputs(out: Path | None, plot: Path | None, *inputs: Path) -> None:
    """Refuse a bad `--out` or `--plot` now, rather than after a long search."""
    if out is not None:
        check_output(out, TABLES, *inputs)
    if plot is not None:
        check_output(plot, FIGURES, *inputs)
        require("matplotlib", "plan")


def check_output(path: Path, suffixes: Sequence[str], *inputs: Path) -> None:
    """Refuse a file with another suffix, one that is an input, and one that cannot be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: unknown format: end the name with {' or '.join(suffixes)}")
    try:
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{path}: that is an input: name another file for the output")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"{path}: it is read-only, or no plain file: name another for the output")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}): check the folder") from error


def write_table(path: Path, rows: Sequence[Record], *inputs: Path, features: Iterable[Record] = ()) -> None:
    """CSV or GeoJSON, by the suffix. GeoJSON has a point at each row's lat and lon, then `features`."""
    check_output(path, TABLES, *inputs)
    if path.suffix.lower() == ".csv":
        text = _csv(rows)
    else:
        collection = {"type": "FeatureCollection", "features": [*map(point, rows), *features]}
        text = json.dumps(collection, allow_nan=False) + "\n"
    write_whole(path, text.encode(errors="backslashreplace"))


def point(row: Record) -> Record:
    """A GeoJSON feature at the row's `lat` and `lon`. Without them it has no geometry."""
    geometry = {"type": "Point", "coordinates": [row["lon"], row["lat"]]} if "lat" in row else None
    properties = {name: value for name, value in row.items() if name not in ("lat", "lon")}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line(lat: Iterable[float], lon: Iterable[float], properties: Record) -> Record:
    """A GeoJSON feature that runs through these places."""
    coordinates = [[float(x), float(y)] for x, y in zip(lon, lat, strict=True)]
    geometry = {"type": "LineString", "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": dict(properties)}


@contextmanager
def figure(path: Path, *inputs: Path) -> Iterator["Axes"]:
    """Axes to draw on, saved as PNG or SVG when the block ends. No display is needed."""
    check_output(path, FIGURES, *inputs)
    matplotlib = require("matplotlib", "plan")
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet = Figure(figsize=(9, 7.5), dpi=130, layout="constrained")
        yield sheet.add_subplot()
        sheet.savefig(image, format=path.suffix[1:].lower(), metadata={"Date": None})
    write_whole(path, image.getvalue())


def write_whole(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that a failed write leaves the old one as it was."""
    target = path.resolve()
    draft = target.with_name(f".rsud-{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}): check the folder") from error
    finally:
        draft.unlink(missing_ok=True)


def _csv(rows: Sequence[Record]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    records: list[Sequence[object]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    text = io.StringIO()
    for record in records:
        cells = [_as_plain_text(value) for value in record]
        # Spreadsheets also split at these, and the rest of the text would then start a cell.
        risky = any(isinstance(cell, str) and set(cell) & set("\t;|\r") for cell in cells)
        writer = csv.writer(
            text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        )
        writer.writerow(cells)
    return text.getvalue()


def _as_plain_text(value: object) -> object:
    """A leading tab keeps a spreadsheet from running text as a formula. rsud's readers strip it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"\t{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS) else value
