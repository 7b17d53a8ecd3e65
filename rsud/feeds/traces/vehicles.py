"""Which column of a trace tells its vehicles apart. One called `id` often only numbers the rows."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.tables import Column, Reading, Row, quoted

_SAMPLE = 20_000  # rows; enough for each vehicle of a large fleet to come twice
_VAGUE_HEADERS = "id", "name"
_JUMP_M, _FASTEST = 100.0, 80.0  # as the daemon judges a fix; m/s
_MOST_JUMPS = 0.2  # of a real track's steps
_MOST_REMEMBERED = 500_000  # ids


class Fix(NamedTuple):
    row: Row
    t: float
    lat: float | None
    lon: float | None


def with_vehicles(fixes: Iterable[Fix]) -> Iterator[tuple[str, Fix]]:
    """Each fix with its vehicle's id."""
    fixes = iter(fixes)
    if not (sample := list(itertools.islice(fixes, _SAMPLE))):
        return
    reading = sample[0].row.reading
    is_set = "vehicle_id" in reading.named
    column = reading.taken.get("vehicle_id") if is_set else _best_id_column(sample, reading)
    reading.take_id("vehicle_id", column or Column("the file's name"))
    remedy = f"{reading.found()}. To name the vehicles' column, {reading.setting('columns', {'id': '...'})}"
    if column is None:
        if not is_set and _plausible_steps(sample, None) < 0:
            reading.warn(
                "no_id", f"it has no id, yet its rows jump about as if from several vehicles. {remedy}"
            )
        name = reading.path.name.partition(".")[0][:100] or "feed"
        yield from ((name, fix) for fix in itertools.chain(sample, fixes))
        return
    key, seen, has_repeat = reading.keys[column.number], set[str](), False
    for fix in itertools.chain(sample, fixes):
        if not (vehicle := fix.row.text(key)):
            raise fix.row.error("the id is empty: fill it in, or remove the row")
        if not has_repeat and len(seen) < _MOST_REMEMBERED:
            has_repeat = vehicle in seen
            seen.add(vehicle)
        yield vehicle, fix
    if not has_repeat and len(seen) > 2:
        reading.warn(
            "no_id_twice",
            f"no id comes twice, so each row is a vehicle of its own: {quoted(column.header)} may only "
            f'number the rows. {remedy} (with "" if all rows are of one vehicle)',
        )


def _best_id_column(sample: list[Fix], reading: Reading) -> Column | None:
    """The first column that makes tracks of the rows, unless a header leaves no doubt."""
    columns = reading.candidates.get("vehicle_id", [])
    if not columns or not (columns[0].is_guess or columns[0].header.lower() in _VAGUE_HEADERS):
        return next(iter(columns), None)
    steps = [_plausible_steps(sample, reading.keys[column.number]) for column in columns]
    if max(steps) > 0:
        return next(column for column, count in zip(columns, steps, strict=True) if 2 * count >= max(steps))
    return None if columns[0].is_guess and _plausible_steps(sample, None) > 0 else columns[0]


def _plausible_steps(sample: list[Fix], key: str | None) -> int:
    """How many steps from fix to fix a vehicle could have driven, if the column `key` named the vehicles.

    With no `key`, all rows are one vehicle's. It is -1 if many steps are jumps, or many ids are empty.
    """
    tracks = defaultdict[str, list[tuple[float, float, float]]](list)
    for row, t, lat, lon in sample:
        if lat and lon:
            tracks[row.text(key) if key else ""].append((t, lat, lon))
    if key and len(tracks.pop("", [])) > _MOST_JUMPS * len(sample):  # a column that is often empty is no id
        return -1
    steps = jumps = 0
    for track in tracks.values():
        for (t, lat, lon), (next_t, next_lat, next_lon) in itertools.pairwise(sorted(track)):
            east = (next_lon - lon) * math.cos(math.radians(lat))
            if math.hypot(east, next_lat - lat) * METRES_PER_DEGREE > _JUMP_M + _FASTEST * (next_t - t):
                jumps += 1
            else:
                steps += next_t > t
    return -1 if jumps > _MOST_JUMPS * (steps + jumps) else steps
