"""SUMO's floating car data as CSV or Parquet, from SUMO itself or from its xml2csv.py."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

from rsud.config import Config
from rsud.feeds.message import Message
from rsud.feeds.timing.sorting import in_time_order
from rsud.feeds.traces.sumo import Fix, messages_of, seconds, unusable
from rsud.tables import parse_number

_NEEDED, _OPTIONAL = ["time", "id", "x", "y"], ["speed", "angle", "type", "lane", "edge"]
# A row that starts with a time as SUMO writes it: 0.00, or 00:00:00.
_FIRST_STEP = re.compile(r'"?(?:\d{1,7}[.,]\d\d+|(?:\d+:)?\d\d:\d\d:\d\d(?:\.\d+)?)"?[,;\t|]')
_SEPARATORS, _TITLE_ROWS = ";,\t|", 30


def columns_in(header: Sequence[str]) -> dict[str, str]:
    """The column of each attribute; none if the header is not SUMO's."""
    names = {name.strip().lower(): name for name in header}
    # SUMO names the columns after the first element that it writes, and puts all others in them too.
    for prefix in "vehicle_", "person_", "container_", "":
        spelled = {key: prefix + key for key in _NEEDED + _OPTIONAL} | {
            "time": "timestep_time" if prefix else "time"
        }
        if all(spelled[key] in names for key in _NEEDED) and (prefix or list(names)[:4] == _NEEDED):
            return {key: names[name] for key, name in spelled.items() if name in names}
    return {}


def is_sumos(header: Sequence[str]) -> bool:
    """Whether the header alone proves it SUMO's. Any table may start with time, id, x and y."""
    columns = columns_in(header)
    return bool(columns) and (columns["time"].lower() != "time" or list(header[4:6]) == ["angle", "type"])


def separator_in(head: str) -> str | None:
    """The separator, if this is SUMO's CSV.

    Any table may have SUMO's plain header (time, id, x, y), so then the first row must look like SUMO's too.
    """
    lines = head.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
    for (line, below), separator in itertools.product(itertools.pairwise([*lines, ""]), _SEPARATORS):
        header = [cell.strip('" ') for cell in line.split(separator)]
        if columns := columns_in(header):
            is_plain = columns["time"].lower() == "time"
            has_own_columns = is_sumos(header) or (separator == ";" and len(columns) == len(header))
            return separator if not is_plain or (has_own_columns and _FIRST_STEP.match(below)) else None
    return None


def read_sumo_csv(path: Path, text: TextIO, separator: str, config: Config) -> Iterator[Message]:
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        header = next((cells for cells in reader if columns_in(cells)), [])
        rows = ((f"line {reader.line_num}", cells) for cells in reader if cells != header)
        yield from read_sumo_rows(path, header, rows, config)
    except csv.Error as error:
        raise unusable(path, f"line {reader.line_num}", error) from error


def read_sumo_rows(
    path: Path, header: list[str], rows: Iterable[tuple[str, Sequence[str]]], config: Config
) -> Iterator[Message]:
    """Each row comes with its place in the file. They may have been sorted since SUMO wrote them."""
    return in_time_order(messages_of(path, _fixes(path, header, rows), config, []))


def _fixes(path: Path, header: list[str], rows: Iterable[tuple[str, Sequence[str]]]) -> Iterator[Fix]:
    positions, has_lanes = {key: header.index(name) for key, name in columns_in(header).items()}, False
    for place, cells in rows:
        row = {key: cells[at].strip() for key, at in positions.items() if at < len(cells)}
        if not (row.get("id") or row.get("x")):  # a time step with nobody in it
            continue
        # A person has an edge and no lane. So has every vehicle of a mesoscopic run.
        has_lanes = has_lanes or bool(row.get("lane"))
        if row.get("type") == "DEFAULT_PEDTYPE" or (has_lanes and row.get("edge") and not row.get("lane")):
            continue
        try:
            if len(row) < len(positions) and "y" not in row:
                raise ValueError("it is cut off")
            if not row.get("id"):
                raise ValueError("the id is empty")
            x, y, speed, angle = (_number(row.get(key, "")) for key in ("x", "y", "speed", "angle"))
            t = seconds(row.get("time", "").replace(",", "."))
        except ValueError as error:
            raise unusable(path, place, error) from error
        yield Fix(
            place, t, row["id"], math.nan if x is None else x, math.nan if y is None else y, speed, angle
        )


def _number(text: str) -> float | None:
    if (value := parse_number(text)) is None and text.lower() not in ("", "nan", "na", "null"):
        raise ValueError(f"{text[:40]!r} is no number")
    return value
