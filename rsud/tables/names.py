"""Telling from a header what a column holds, and in which unit."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rsud.config.schema import Table
from rsud.tables.reading import Column
from rsud.tables.units import QUANTITIES, Unit, parse_unit, quantity_of

# A column's name, and what else it is called, best first. A text is compared without case or punctuation.
# A pattern is a last resort, and is matched against the header's words, in lower case and one space apart.
Aliases = Mapping[str, Sequence[str | re.Pattern[str]]]

POSITION: Aliases = {
    "lat": ("latitude", "latdeg", "latitudedeg", "gpslat", "y", "pointy", "ycoord"),
    "lon": ("lng", "long", "longitude", "londeg", "longitudedeg", "gpslon", "x", "pointx", "xcoord"),
}
LONGEST_NAME = 100
_BY_NAME, _BY_NAME_AND_UNIT, _BY_PATTERN = range(3)  # how a header matched, best first
_WORD_START = re.compile(r"(?<=[\W_])(?=[^\W_]|°)|(?<=[a-z])(?=[A-Z°])")
_BRACKETS = re.compile(r"([^(\[]+)[(\[].*[)\]]", re.DOTALL)


@dataclass(frozen=True)
class Wanted:
    """What a caller looks for in a table. The first of `aliases` is the column that names a row."""

    aliases: Aliases
    required: Sequence[str]
    section: str | None  # of `settings`, under [tables]
    settings: Table

    @property
    def columns(self) -> dict[str, str]:
        """The headers that the settings name. With no header, the columns are called 1, 2 and so on."""
        return {key: str(each) for key, each in self.settings.columns.items()}

    @property
    def id(self) -> str:
        return next(iter(self.aliases), "id")


def plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.lower())


def words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _WORD_START.sub(" ", header).lower()))


def without_brackets(header: str) -> str:
    return found[1] if (found := _BRACKETS.fullmatch(header)) else header


@functools.lru_cache(4096)
def unit_splits(header: str, quantity: str | None) -> list[tuple[str, Unit]]:
    """Each way to read the header as a name and then a unit, the longest unit first."""
    if quantity is None or len(header) > LONGEST_NAME:
        return []
    cuts = [0, *(start.start() for start in _WORD_START.finditer(header))]
    return [(header[:cut], unit) for cut in cuts if (unit := parse_unit(header[cut:], quantity))]


def stated_unit(header: str, name: str) -> Unit | None:
    """The unit in the header of a column that is known to be `name`."""
    return next((unit for _, unit in unit_splits(header, quantity_of(name))), None)


def candidates(header: Sequence[str], name: str, aliases: Aliases) -> list[Column]:
    """The columns that may be `name`, best first: by a known name, by one with a unit, then by a pattern."""
    quantity = quantity_of(name)
    spellings = [plain(name), *(each for each in aliases[name] if isinstance(each, str))]
    patterns = [each for each in aliases[name] if not isinstance(each, str)]
    # `radius_m` is known, so `radius_ft` is too, though a bare `radius` might be anything.
    ending = name.rpartition("_")[2] if quantity and "_" in name else ""
    stems = spellings + [each.removesuffix(ending) for each in spellings if ending and each != ending]
    units = QUANTITIES[quantity] if quantity else {}

    def ranked(text: str) -> tuple[int, int, Unit | None] | None:
        """How this header matches, the place of that alias in its list, and the unit that it states."""
        whole = plain(text)
        splits = [(plain(stem), unit) for stem, unit in unit_splits(text, quantity)]
        splits += [  # run together, as in `speedkmh`
            (stem, units[rest])
            for stem in stems
            if whole.startswith(stem) and len(rest := whole[len(stem) :]) > 1 and rest in units
        ]
        if whole in spellings:
            own_units = (unit for stem, unit in splits if not stem or stem in stems)
            return _BY_NAME, spellings.index(whole), next(own_units, None)
        for stem, unit in splits:
            if stem in stems:
                return _BY_NAME_AND_UNIT, stems.index(stem), unit
        if not patterns:
            return None
        forms = [*unit_splits(text, quantity), (text if quantity else without_brackets(text), None)]
        for rank, pattern in enumerate(patterns):
            for form, stated in forms:
                if pattern.fullmatch(words(form)):
                    return _BY_PATTERN, rank, stated
        return None

    found = [
        (rank[:2], Column(text, number, rank[2], is_guess=rank[0] == _BY_PATTERN))
        for number, text in enumerate(header)
        if 0 < len(text) <= LONGEST_NAME and (rank := ranked(text))
    ]
    return [column for _, column in sorted(found, key=lambda pair: pair[0])]


def remarked(header: Sequence[str], name: str, aliases: Aliases) -> list[Column]:
    """The columns that would be `name` but for something in brackets: `Time (local)`, `Range (leagues)`."""
    bare = [stem if (stem := without_brackets(text)) != text else "" for text in header]
    return [each._replace(header=header[each.number]) for each in candidates(bare, name, aliases)]


def column_names(header: Sequence[str], aliases: Aliases) -> list[str]:
    """The header with each known column under its proper name, going by the names alone."""
    names = [cell.lower() for cell in header]
    for name in aliases:
        for best in candidates(header, name, aliases)[:1]:
            names[best.number] = name
    return names
