"""How a table was read: what the commands tell the user, so that a wrong guess shows."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rsud.tables.units import Unit

_MOST_LISTED = 60  # columns in one message


class Column(NamedTuple):
    header: str  # as the file spells it
    number: int = -1  # counted from 0; negative for what is no column, such as a feature's geometry
    unit: Unit | None = None  # as the header or a setting states it
    is_guess: bool = False  # its name only resembles a known one


@dataclass
class Reading:
    path: Path = field(default_factory=Path)
    section: str | None = None  # of the settings, under [tables]
    sheet: str | None = None
    header: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)  # for each column, its key among a row's cells
    taken: dict[str, Column] = field(default_factory=dict)  # by rsud's names
    candidates: dict[str, list[Column]] = field(default_factory=dict)  # what else each might have been
    named: set[str] = field(default_factory=set)  # the columns that a setting names, or rules out
    units: dict[str, Unit] = field(default_factory=dict)  # stated, or else assumed
    crs: str | None = None  # if the positions were converted
    has_decimal_commas: bool = False
    warnings: dict[str, str] = field(default_factory=dict)  # by kind

    def warn(self, kind: str, text: str) -> None:
        self.warnings.setdefault(kind, f"{self.path}: {text}")

    def take_id(self, name: str, column: Column) -> None:
        """Set the column of the ids, and put it first in what the user is told."""
        self.taken = {name: column} | self.taken | {name: column}

    def setting(
        self, key: str, value: str | Mapping[str, str | int], otherwise: str = "rename the columns"
    ) -> str:
        """The remedy, as a line to paste into the configuration. Some tables have no settings."""
        if not self.section:
            return otherwise
        if isinstance(value, str):
            return f"put this at the top of the configuration: tables.{self.section}.{key} = {quoted(value)}"
        pairs = ", ".join(f"{name} = {quoted(text)}" for name, text in value.items())
        return f"put this at the top of the configuration: tables.{self.section}.{key} = {{ {pairs} }}"

    def found(self) -> str:
        names = [quoted(name[:60]) for name in self.header if name]
        more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
        return f"Its columns are {', '.join(names[:_MOST_LISTED]) or 'unnamed'}{more}"

    def columns(self) -> dict[str, dict[str, str | None]]:
        return {
            name: {"from": column.header, "unit": unit.name if (unit := self.units.get(name)) else None}
            for name, column in self.taken.items()
        }

    def __str__(self) -> str:
        parts = [
            f"{name} from {quoted(column.header[:60]) if column.number >= 0 else column.header}"
            + (f" in {self.units[name].name}" if name in self.units else "")
            for name, column in self.taken.items()
        ]
        return (
            f"sheet {quoted(self.sheet or '')}: " * bool(self.sheet)
            + ", ".join(parts)
            + f"; converted from {self.crs}" * bool(self.crs)
        )


def quoted(text: str | int) -> str:
    """The value as it is written in TOML."""
    return json.dumps(text, ensure_ascii=False)
