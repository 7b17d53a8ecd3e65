"""Which column of a sheet is which: by the settings, else by the header and the first rows."""

import re
from collections.abc import Sequence
from pathlib import Path

from rsud.errors import InputError, suggest
from rsud.tables.formats.sheet import Cells, Misfit, Sheet
from rsud.tables.names import POSITION, Wanted, candidates, plain, remarked, stated_unit
from rsud.tables.points import parse_point
from rsud.tables.positions import Positions, Source, sources
from rsud.tables.reading import Column, Reading, quoted
from rsud.tables.row import Row, parse_number
from rsud.tables.units import QUANTITIES, Unit, own_unit, parse_unit, quantity_of

# What Cyrillic and East Asian code pages look like when read as Windows-1252.
_GARBLED = re.compile(r"[\xa1-\xff]{5}|(?:[¢-¦¨¬¯±-¶\xb8¹¼-¿ƒ†‡‰\ufffd].*?){3}")


def lack(sheet: Sheet, sample: Sequence[Cells], wanted: Wanted) -> tuple[int, bool]:
    """How far a line is from being the header: how many needed columns it lacks, and whether it has no id."""
    named = _named_columns(sheet.header, wanted)
    absent = sum(bool(text) for text in wanted.columns.values()) - len(named)
    has_id = wanted.id in wanted.aliases and bool(_candidates(sheet.header, wanted.id, wanted, named))
    return absent + len(missing(sheet, sample, wanted)), not has_id


def missing(sheet: Sheet, sample: Sequence[Cells], wanted: Wanted) -> list[str]:
    """The required columns that the sheet lacks. A position in any form counts as both lat and lon."""
    named = _named_columns(sheet.header, wanted)
    has_position = "lat" in wanted.required and any(sources(sheet, sample, named))
    return [
        name
        for name in wanted.required
        if not (has_position and name in POSITION) and not _candidates(sheet.header, name, wanted, named)
    ] or [name for name in POSITION if name in wanted.required and not has_position]


def _own_name(key: str, wanted: Wanted) -> str | None:
    """rsud's name for the column that a setting's key means. A key may be any alias, such as `time`."""
    if key == "position" and "lat" in wanted.aliases:
        return key
    known = (name for name, others in wanted.aliases.items() if plain(key) in (plain(name), *others))
    return next(known, None)


def _named_columns(header: Sequence[str], wanted: Wanted) -> dict[str, Column]:
    """The columns that the settings name, and the header has."""
    named = {}
    for key, text in wanted.columns.items():
        alike = [n for n, each in enumerate(header) if each == text]
        alike += [n for n, each in enumerate(header) if plain(each) == plain(text) != ""]
        if text and alike and (name := _own_name(key, wanted)):
            named[name] = Column(header[alike[0]], alike[0], stated_unit(header[alike[0]], name))
    return named


def _candidates(header: Sequence[str], name: str, wanted: Wanted, named: dict[str, Column]) -> list[Column]:
    """The columns that may be `name`, best first. A setting for it leaves only the one that it names."""
    if any(_own_name(key, wanted) == name for key in wanted.columns):
        return [named[name]] if name in named else []
    found = candidates(header, name, wanted.aliases)
    has_unit = any(_own_name(key, wanted) == name for key in wanted.settings.units)
    if has_unit or name == wanted.id or name in wanted.required:
        found = found or remarked(header, name, wanted.aliases)
    return [column for column in found if all(column.number != each.number for each in named.values())]


class Layout:
    """Makes rows of a sheet's records."""

    def __init__(self, path: Path, sheet: Sheet, sample: Sequence[Cells], wanted: Wanted) -> None:
        self.sheet, self.wanted = sheet, wanted
        self.reading = reading = Reading(path, wanted.section, sheet.name, sheet.header)
        for kind, text in sheet.warnings.items():
            reading.warn(kind, text)
        self._named_columns = _named_columns(sheet.header, wanted)
        self._check(sample)
        reading.named = {name for key in wanted.columns if (name := _own_name(key, wanted))}
        self._units_row = sample[0] if sample and self._is_units_row(sample[0]) else None
        self.positions: Positions | None = None
        for name in wanted.aliases:
            if name == "lat" and name in wanted.required:
                self._take_position(sample)
            elif name not in reading.taken:
                self._take(name, sample)
        own = {each.number: name for name, each in reading.taken.items()}
        if self.positions and self.positions.source.is_one_cell:
            del own[self.positions.source.lat.number]
        # A column that is not taken keeps its header as its key, unless that would pass for one of rsud's.
        others = (text.lower() for text in sheet.header)
        reading.keys = [
            own.get(number, f"other {key}" if key in wanted.aliases else key)
            for number, key in enumerate(others)
        ]
        # The rows of JSON or KML need not all use the same name for a thing.
        self._fallback_columns = [
            (name, column.number)
            for name, columns in reading.candidates.items()
            for column in columns[1:]
            if sheet.is_sparse and column.unit == columns[0].unit and not column.is_guess
        ]

    def _check(self, sample: Sequence[Cells]) -> None:
        """Raise if a setting names no known column, or the sheet lacks one that is needed."""
        reading, settings = self.reading, self.wanted.settings
        for part, keys in ("columns", settings.columns), ("units", settings.units):
            for key in keys:
                if not _own_name(key, self.wanted):
                    raise InputError(
                        f"{reading.path}: tables.{reading.section}.{part}.{key}: rsud reads no such column "
                        f"here: {suggest(key, [*self.wanted.aliases, 'position'])}"
                    )
        found = reading.found()
        if self.sheet.is_guessed():
            found += f" (if those look garbled, {self._name_the_encoding()})"
        for key, text in self.wanted.columns.items():
            if text and _own_name(key, self.wanted) not in self._named_columns:
                raise Misfit(
                    f"{reading.path}: no column {quoted(text)}: "
                    f"correct tables.{reading.section}.columns.{key}. {found}"
                )
        if absent := missing(self.sheet, sample, self.wanted):
            numeric_cells = sum(text.lstrip("-")[:1].isdigit() for text in self.sheet.header)
            if 2 * numeric_cells > len(self.sheet.header) and not settings.columns:
                names = dict.fromkeys([self.wanted.id, *self.wanted.required])
                setting = reading.setting("columns", {name: n for n, name in enumerate(names, 1)}, "add one")
                raise Misfit(
                    f"{reading.path}: it has no header. {found}. To number them, for example, {setting}"
                )
            setting = reading.setting("columns", settings.columns | dict.fromkeys(absent, "..."))
            raise Misfit(f"{reading.path}: no column {' or '.join(absent)}. {found}. To say which, {setting}")

    def _is_units_row(self, cells: Cells) -> bool:
        """Loggers often put the units on a line of their own, below the header. It has no position."""
        is_data = any(parse_number(text) is not None or parse_point(text) for text in cells.values())
        return (
            "lat" in self.wanted.required
            and not is_data
            and any(
                parse_unit(cells.get(column.number, "")[:40], quantity)
                for name in self.wanted.aliases
                if (quantity := quantity_of(name))
                for column in _candidates(self.sheet.header, name, self.wanted, self._named_columns)
            )
        )

    def _take_position(self, sample: Sequence[Cells]) -> None:
        found = [
            Source(self._with_unit("lat", each.lat), self._with_unit("lon", each.lon))
            for each in sources(self.sheet, sample, self._named_columns)
        ]
        self.positions = Positions(found, self.sheet, sample, self.wanted, self.reading)
        for name in POSITION:
            self._refuse_duplicates(name, self.reading.taken[name])

    def _take(self, name: str, sample: Sequence[Cells]) -> None:
        reading, header = self.reading, self.sheet.header
        used = {column.number for column in reading.taken.values()}
        found = [
            each
            for each in _candidates(header, name, self.wanted, self._named_columns)
            if each.number not in used
        ]
        if len(found) > 1:  # columns that are empty throughout the sample go last
            found.sort(key=lambda column: not any(cells.get(column.number) for cells in sample))
        if not found:
            for column in [] if name in reading.named else remarked(header, name, self.wanted.aliases)[:1]:
                setting = reading.setting("columns", {name: column.header})
                reading.warn(
                    f"unknown_unit_{name}",
                    f"{quoted(column.header)} is not read, as rsud does not know what its brackets mean. "
                    f"To read it as {name}, {setting}",
                )
            return
        self._refuse_duplicates(name, found[0])
        reading.candidates[name], reading.taken[name] = found, self._with_unit(name, found[0])
        if quantity := quantity_of(name):
            reading.units[name] = reading.taken[name].unit or own_unit(quantity)

    def _refuse_duplicates(self, name: str, column: Column) -> None:
        twins = [text for text in self.sheet.header if plain(text) == plain(column.header)]
        if len(twins) > 1 and name not in self._named_columns and not column.is_guess:
            raise InputError(
                f"{self.reading.path}, {self.sheet.place}: two columns are called {name}: remove one"
            )

    def _with_unit(self, name: str, column: Column) -> Column:
        """The column with its unit: from a setting, else from the header, else from a row of units."""
        quantity, unit = quantity_of(name), column.unit
        if quantity and self._units_row:
            unit = unit or parse_unit(self._units_row.get(column.number, ""), quantity)
        for key, text in self.wanted.settings.units.items():
            if _own_name(key, self.wanted) == name:
                unit = self._unit_from_setting(key, text, quantity)
        return column._replace(unit=unit)

    def _unit_from_setting(self, key: str, text: str, quantity: str | None) -> Unit:
        if quantity and (unit := parse_unit(text, quantity)):
            return unit
        names = dict.fromkeys(unit.name for unit in QUANTITIES[quantity].values()) if quantity else {}
        raise InputError(
            f"{self.reading.path}: tables.{self.reading.section}.units.{key}: {text!r} is no unit for it: "
            + (f"use one of: {', '.join(names)}" if names else "it has none, so remove the setting")
        )

    def row(self, place: str, cells: Cells) -> Row | None:
        if cells is self._units_row:
            return None
        keys = self.reading.keys
        row = Row(
            self.reading.path, place, {keys[n]: text for n, text in cells.items() if n >= 0}, self.reading
        )
        for name, number in self._fallback_columns:
            if name not in row.cells and number in cells:
                row.cells[name] = cells[number]
        if self.positions:
            self.positions.place(row, cells)
        if not (name := row.text(self.wanted.id)).isascii() and self.sheet.is_guessed():
            if _GARBLED.search(name[:200]):
                raise row.error(
                    f"the id reads {name[:40]!r}, as in another code page: {self._name_the_encoding()}"
                )
            if "encoding_guessed" not in self.reading.warnings:
                self.reading.warn(
                    "encoding_guessed",
                    f"it is read as Windows-1252, so an id reads {name[:40]!r}. If that is wrong, "
                    + self._name_the_encoding(),
                )
        return row

    def _name_the_encoding(self) -> str:
        setting = self.reading.setting("encoding", "cp1251", "")
        return "save the file as UTF-8" + f", or {setting} (or cp932, gbk, big5, cp949, ...)" * bool(setting)
