"""One row of a table, and the numbers in its cells."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from rsud.errors import InputError
from rsud.tables.reading import Reading
from rsud.tables.units import own_unit, quantity_of

_YES, _NO = ("1", "true", "yes", "y", "on", "x", "t"), ("", "0", "false", "no", "n", "off", "f")
_NOTHING = ("", "na", "n/a", "#n/a", "null", "none", "-")
_POSITION_COLUMNS = "lat", "lon"
# Thousands marks that cannot be a decimal mark: spaces, apostrophes, two of a kind, or one before the other.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([\s'\u2019]|[.,](?=\d{3}[.,]))\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


@dataclass(frozen=True)
class Row:
    path: Path
    place: str  # such as "line 7"
    cells: dict[str, str]  # in the file's units, except that lat and lon are already in degrees
    reading: Reading = field(default_factory=Reading)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place}: {problem}")

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def without_unit(self, column: str) -> str:
        """The text, less the column's own unit if that is typed beside the number."""
        unit = None if column in _POSITION_COLUMNS else self.reading.units.get(column)
        return self.text(column).removesuffix(unit.name if unit else "").strip()

    def number(self, column: str, default: float | None = None, low: float = 0, high: float = 1e12) -> float:
        text = self.text(column)
        if text.lower() in _NOTHING:
            if default is None:
                raise self.error(f"{column} is empty: fill it in")
            return default
        unit = None if column in _POSITION_COLUMNS else self.reading.units.get(column)
        bare = self.without_unit(column)
        marks = "[,.]" if self.reading.has_decimal_commas else ","
        if column not in _POSITION_COLUMNS and re.fullmatch(rf"[1-9]\d{{0,2}}{marks}\d{{3}}", bare):
            raise self.error(f"{column} is {text!r}, which reads two ways: write it with no thousands mark")
        value = self._in_own_unit(column, parse_number(bare))
        if value is None or not low <= value <= high:
            wanted = f"a number from {low:g} to {high:g}"
            if column in _POSITION_COLUMNS:
                wanted = "degrees, such as -8.6543"
            elif unit and unit.convert(1) != 1:
                wanted += f" once its {unit.name} are converted to {own_unit(quantity_of(column) or '').name}"
            raise self.error(f"{column} is {text[:40]!r}: it must be {wanted}")
        return value

    def optional_number(self, column: str) -> float | None:
        """Any number; None where the cell is empty or says that it has none."""
        text = self.text(column)
        if (value := parse_number(text)) is None and text:
            value = parse_number(self.without_unit(column))
        if value is not None or text.lower() in (*_NOTHING, "nan"):
            return self._in_own_unit(column, value)
        raise self.error(f"{column} is {text[:40]!r}: write a number, or leave it empty")

    def _in_own_unit(self, column: str, value: float | None) -> float | None:
        unit = self.reading.units.get(column)
        return value if value is None or unit is None or column in _POSITION_COLUMNS else unit.convert(value)

    def converted(self) -> dict[str, str]:
        """The cells in rsud's own units, to be written under rsud's own names."""
        return self.cells | {
            column: f"{self.number(column):.12g}"
            for column, unit in self.reading.units.items()
            if unit.convert(1) != 1
            and column not in _POSITION_COLUMNS
            and self.text(column).lower() not in _NOTHING
        }

    def flag(self, column: str) -> bool:
        text = self.text(column).lower().removesuffix(".0")
        if text not in _YES + _NO + _NOTHING:
            raise self.error(f"{column} is {text[:40]!r}: write true or false")
        return text in _YES

    def position(self) -> tuple[float, float]:
        lat, lon = (self.number(column, low=-1e12) for column in _POSITION_COLUMNS)
        if abs(lat) > 90 or abs(lon) > 180:
            swapped = abs(lon) <= 90 and abs(lat) <= 180
            cause = "are they swapped?" if swapped else f"they look projected: {name_the_crs(self.reading)}"
            if self.text("lat").count(".") > 1:
                cause = "a spreadsheet took the decimal point for a thousands mark: import them as text"
            raise self.error(f"lat {lat:.10g}, lon {lon:.10g} are not degrees: {cause}")
        return lat, lon


def is_nothing(text: str) -> bool:
    return text.lower() in _NOTHING


def name_the_crs(reading: Reading) -> str:
    setting = reading.setting("crs", "EPSG:...", "convert them")
    return f"export in WGS 84 (EPSG:4326), or look up their system's code and {setting}"


def parse_number(text: str) -> float | None:
    """A finite number, with a decimal point or a decimal comma."""
    plain = text.replace("\u2212", "-").removesuffix("°")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    plain = plain.replace(",", ".")
    try:
        return value if "_" not in plain and math.isfinite(value := float(plain)) else None
    except ValueError:
        return None
