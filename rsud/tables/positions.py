"""Where a table keeps its positions: in two columns or in one, in degrees or in another system."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rsud.errors import InputError
from rsud.tables.crs import Conversion, is_wgs_84
from rsud.tables.formats.sheet import Cells, Sheet, X, Y
from rsud.tables.names import (
    LONGEST_NAME,
    POSITION,
    Wanted,
    candidates,
    plain,
    stated_unit,
    unit_splits,
    without_brackets,
    words,
)
from rsud.tables.points import Point, is_a_place, parse_point
from rsud.tables.reading import Column, Reading, quoted
from rsud.tables.row import Row, is_nothing, name_the_crs, parse_number
from rsud.tables.units import own_unit

_FIRST_ROWS = 100  # of the sample, which are enough to tell whether columns hold positions
_GEOMETRY = "wkt", "geometry", "geom", "the_geom"
# Two headers are a pair if they are the same but for these words, as GPS_LAT and GPS_LONG are.
_LAT = re.compile("latitude|latitudine|latitud|lat|breitengrad|breite|широта|纬度|緯度|위도")
_LON = re.compile(
    "longitude|longitudine|longitud|long|lon|lng|l(?:ä|ae)nge(?:ngrad)?|долгота|经度|経度|經度|경도"
)
_NORTHING, _EASTING = re.compile("northing|north|hochwert"), re.compile("easting|east|rechtswert")
# Only beside a word for a place: accel_x and accel_y are none.
_PLACE = (
    r"(?:[ck]oord(?:inate[ns]?)?|pos(?:ition)?|loc(?:ation)?|geo(?:m|metry)?|gps|gis|utm|wgs|etrs|point|\d)"
)
_Y, _X = (re.compile(rf"{axis}(?={_PLACE}*$)") for axis in "yx")
_LAT_FIRST, _LON_FIRST = re.compile("lat.*(?:lon|lng)|geopoint|yx$"), re.compile("(?:lon|lng).*lat|xy$")


@dataclass(frozen=True)
class Source:
    """The columns of a position. If they are the same column, its cells hold whole points."""

    lat: Column
    lon: Column
    is_lat_first: bool = True  # of two bare numbers
    is_wkt_turned: bool = False  # some write POINT(lat lon), against the standard

    @property
    def is_one_cell(self) -> bool:
        return self.lat.number == self.lon.number

    @property
    def is_geometry(self) -> bool:
        """Whether it is the features' own geometry, and no column of the header."""
        return self.lat.number < 0

    @property
    def is_length(self) -> bool:
        return bool(self.lat.unit and self.lat.unit.is_length)

    def point(self, cells: Cells) -> Point | None:
        if self.is_one_cell:
            point = parse_point(text := cells.get(self.lat.number, ""))
            is_turned = (
                self.is_lat_first if point and point.is_bare else self.is_wkt_turned and text.endswith(")")
            )
            return point._replace(x=point.y, y=point.x) if point and is_turned else point
        x, y = (parse_number(cells.get(column.number, "")) for column in (self.lon, self.lat))
        if x is None or y is None:
            return None
        if self.is_length:
            return Point(x, y)
        return Point(
            self.lon.unit.convert(x) if self.lon.unit else x, self.lat.unit.convert(y) if self.lat.unit else y
        )

    def points(self, sample: Sequence[Cells]) -> list[Point]:
        """Without 0, 0, which stands for unknown."""
        return [point for cells in sample if (point := self.point(cells)) and (point.x or point.y)]

    def is_in_degrees(self, sample: Sequence[Cells]) -> bool:
        """Whether three in four points are in the range of degrees. A bare pair may be in either order."""
        points = self.points(sample)
        inside = sum(abs(p.x) <= 180 and abs(p.y) <= (180 if p.is_bare else 90) for p in points)
        return not self.is_length and inside >= 0.75 * len(points) > 0


def sources(sheet: Sheet, sample: Sequence[Cells], named: dict[str, Column]) -> Iterator[Source]:
    """All that may be the position, best first. `named` has the columns that a setting names."""
    header = sheet.header
    lat, lon = (
        [named[name]] if name in named else candidates(header, name, POSITION) for name in ("lat", "lon")
    )
    if "position" in named:
        yield Source(named["position"], named["position"])
        return
    if named.keys() & {"lat", "lon"}:
        yield from (Source(*pair) for pair in zip(lat[:1], lon[:1], strict=False))
        return
    if sheet.has_geometry:
        yield Source(Column("the geometry", Y), Column("the geometry", X))
    if lat and lon:
        yield Source(lat[0], lon[0])
    for name in _GEOMETRY:
        yield from (_one_cell(header, n) for n, text in enumerate(header) if text.lower() == name)
    yield from (each for each in _pairs(header, _LAT, _LON) if each.points(sample[:_FIRST_ROWS]))
    for number, text in enumerate(header):
        filled = (cell for cells in sample[:_FIRST_ROWS] if not is_nothing(cell := cells.get(number, "")))
        if text and not parse_point(text) and is_a_place(next(filled, "")):
            yield _one_cell(header, number, is_guess=True)
    for axes in (_NORTHING, _EASTING), (_Y, _X):
        yield from (each for each in _pairs(header, *axes) if each.points(sample[:_FIRST_ROWS]))


def _one_cell(header: Sequence[str], number: int, is_guess: bool = False) -> Source:
    column = Column(header[number], number, is_guess=is_guess)
    return Source(column, column)


def _pairs(header: Sequence[str], lat_word: re.Pattern[str], lon_word: re.Pattern[str]) -> Iterator[Source]:
    """Pairs of columns whose headers are the same but for those two words."""

    def by_rest_of_name(word: re.Pattern[str]) -> Iterator[tuple[tuple[str, str], Column]]:
        for number, text in enumerate(header):
            if len(text) > LONGEST_NAME:
                continue
            name = next((stem for stem, _ in unit_splits(text, "coordinate") if stem), without_brackets(text))
            name = plain(re.sub(r"\b[xy]\b", "", words(name)) if word in (_LAT, _LON) else name)
            for found in word.finditer(name):
                before, after = name[: found.start()], name[found.end() :]
                if word not in (_X, _Y) or re.fullmatch(f"{_PLACE}*", before):
                    yield (before, after), Column(text, number, stated_unit(text, "lat"), is_guess=True)

    lons = dict(by_rest_of_name(lon_word))
    return (Source(lat, lons[rest]) for rest, lat in by_rest_of_name(lat_word) if rest in lons)


class Positions:
    """Puts each row's position among its cells, as `lat` and `lon` in degrees."""

    def __init__(
        self, found: list[Source], sheet: Sheet, sample: Sequence[Cells], wanted: Wanted, reading: Reading
    ) -> None:
        self.reading = reading
        self.conversion: Conversion | None = None
        self.source = source = self._with_order(self._best(found, sheet, sample, wanted), sample, wanted)
        points = source.points(sample)
        stated = sheet.crs if source.is_geometry else next((point.crs for point in points), None)
        if (crs := wanted.settings.crs or stated) and not is_wgs_84(crs):
            self._set_up_conversion(crs, sample, is_set=bool(wanted.settings.crs))
        if source.is_length and not self.conversion:
            name = quoted(source.lat.header)
            raise InputError(f"{reading.path}: {name} is projected, not in degrees: {name_the_crs(reading)}")
        self._own_crs = None if wanted.settings.crs else stated  # as EWKT states it, row by row
        for name, column in ("lat", source.lat), ("lon", source.lon):
            reading.taken[name] = column
            reading.units[name] = (
                self.conversion.unit if self.conversion else column.unit or own_unit("coordinate")
            )
        self._is_as_written = not (source.is_one_cell or self.conversion) and all(
            reading.units[name].convert(1) == 1 for name in POSITION
        )
        reading.has_decimal_commas = not source.is_one_cell and any(
            "," in cells.get(source.lat.number, "") for cells in sample
        )

    def _best(self, found: list[Source], sheet: Sheet, sample: Sequence[Cells], wanted: Wanted) -> Source:
        """Portals often give a position twice, projected and in degrees.

        The one in degrees is taken, unless the settings name a system other than WGS 84.
        """
        if found[0].is_geometry and sheet.crs:
            return found[0]
        in_degrees = not wanted.settings.crs or is_wgs_84(wanted.settings.crs)
        fitting = [each for each in found if each.points(sample) and each.is_in_degrees(sample) == in_degrees]
        best = (fitting or found)[0]
        if best.lat.is_guess and (
            other := next((each for each in fitting if _are_different_places(best, each, sample)), None)
        ):
            names = {"lat": other.lat.header, "lon": other.lon.header}
            setting = self.reading.setting(
                "columns", {"position": other.lat.header} if other.is_one_cell else names
            )
            self.reading.warn(
                "two_positions",
                f"a row has several positions, and {quoted(best.lat.header)} is taken. "
                f"For another, {setting}",
            )
        return best

    def _with_order(self, source: Source, sample: Sequence[Cells], wanted: Wanted) -> Source:
        """Which of two bare numbers is the latitude: by the setting, the values, the header, or custom."""
        pairs = [point for point in source.points(sample) if point.is_bare]  # y is the first number
        if wanted.settings.order or not pairs:
            order = wanted.settings.order
            return replace(source, is_lat_first=order != "lon,lat", is_wkt_turned=order == "lat,lon")
        name, in_degrees = plain(source.lat.header), source.is_in_degrees(sample)
        # A number beyond 90 can only be the longitude. That settles it, if most rows have one.
        if in_degrees and 2 * sum(max(abs(p.x), abs(p.y)) > 90 for p in pairs) > len(pairs):
            return replace(source, is_lat_first=2 * sum(abs(p.x) > 90 for p in pairs) > len(pairs))
        if _LAT_FIRST.search(name) or _LON_FIRST.search(name) or not in_degrees:
            return replace(source, is_lat_first=bool(_LAT_FIRST.search(name)))
        self.reading.warn(
            "order_in_doubt",
            f"the order in {quoted(source.lat.header)} is in doubt, and is taken to be lat, lon: "
            f"the first row lies at lat {pairs[0].y}, lon {pairs[0].x}. To settle it, "
            f'{self.reading.setting("order", "lat,lon")} (or "lon,lat")',
        )
        return source

    def _set_up_conversion(self, crs: str, sample: Sequence[Cells], is_set: bool) -> None:
        """`is_set` says that the system comes from the settings, which are trusted more than the file."""
        reading = self.reading
        try:
            conversion = Conversion(crs, reading, self.source.lat.unit)
        except InputError as error:
            if is_set or not self.source.is_in_degrees(sample):
                raise
            cause = str(error).removeprefix(f"{reading.path}: ")
            reading.warn("crs_in_doubt", f"its degrees are taken for WGS 84, not {crs[:60]!r}, since {cause}")
            return
        if conversion.is_projected and self.source.is_in_degrees(sample):
            if not is_set:  # the file was converted, and kept its old label
                return
            reading.warn("crs_in_doubt", f"its positions look like degrees, but crs is set to {crs[:60]}")
        for x, y, *_ in self.source.points(sample)[:1]:
            if not conversion.is_meant_for(x, y):
                cause = "are x and y swapped?" if conversion.is_meant_for(y, x) else "is that its system?"
                reading.warn("crs_in_doubt", f"it lies outside the area of {conversion.name}: {cause}")
        self.conversion, reading.crs = conversion, conversion.name

    def place(self, row: Row, cells: Cells) -> None:
        lat, lon = cells.get(self.source.lat.number, ""), cells.get(self.source.lon.number, "")
        if self._is_as_written:
            row.cells["lat"], row.cells["lon"] = lat, lon
        elif point := self.source.point(cells):
            x, y = point.x, point.y
            if point.crs and self._own_crs not in (None, point.crs):
                raise row.error(f"it is in {point.crs}, unlike the first row: export all in one system")
            if self.conversion and (x or y):
                x, y = self.conversion.degrees(x, y)
                if not math.isfinite(x + y):
                    raise row.error(f"x {point.x:g}, y {point.y:g} is no place in {self.conversion.name}")
            row.cells["lat"], row.cells["lon"] = repr(y), repr(x)
        elif self.source.is_one_cell and not is_nothing(lat) and not lat.upper().endswith("POINT EMPTY"):
            raise row.error(f"it is not a point ({lat[:40]!r}): export a layer of points")
        elif self.source.is_one_cell:
            row.cells["lat"] = row.cells["lon"] = ""
        else:  # half a position is none, and a cell that is no number is refused by whoever reads it
            for name, text in ("lat", lat), ("lon", lon):
                row.cells[name] = text if parse_number(text) is None else ""


def _are_different_places(one: Source, other: Source, sample: Sequence[Cells]) -> bool:
    """Whether they differ by more than rounding, in either order, in the first row that has both."""
    for cells in sample[:_FIRST_ROWS]:
        if (a := one.point(cells)) and (b := other.point(cells)):
            return math.dist(sorted(a[:2]), sorted(b[:2])) > 1e-3
    return False
