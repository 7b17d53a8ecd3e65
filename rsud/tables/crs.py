"""From another coordinate system to degrees in WGS 84."""

import math
import re

from rsud.errors import InputError, require
from rsud.tables.reading import Reading
from rsud.tables.units import Unit

# WGS 84, and the datums that lie within two metres or so of it. They need no conversion, and so no pyproj.
_LIKE_WGS_84 = re.compile(
    r"(?:.*EPSG.*\D)?(?:4326|4979|4258|4269|4283|4167|4171|4617|4674|6318|6668|7844)|.*CRS:?84"
    r'|GEOGCS\["(?:GCS_)?WGS[ _](?:19)?84".*',
    re.IGNORECASE | re.DOTALL,
)
_MARGIN = 3.0  # degrees; a system is often used a little beyond the area that it was made for


def is_wgs_84(crs: str) -> bool:
    return bool(_LIKE_WGS_84.fullmatch(crs))


class Conversion:
    def __init__(self, crs: str, reading: Reading, unit: Unit | None) -> None:
        """`unit` is the length that the header states, which may not be the system's own."""
        pyproj = require("pyproj", "files")
        try:
            system = pyproj.CRS.from_user_input(crs)
            self._transform = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
        except (pyproj.exceptions.ProjError, UnicodeError) as error:
            remedy = reading.setting("crs", "EPSG:...", "export in WGS 84 (EPSG:4326)")
            raise InputError(
                f"{reading.path}: the coordinate system {crs[:60]!r} is unknown: {remedy}"
            ) from error
        self.name, self.is_projected = str(system.name)[:100], bool(system.is_projected)
        self.unit, self._area = Unit(system.axis_info[0].unit_name), system.area_of_use
        self._scale = 1.0
        if unit and unit.is_length and self.is_projected:
            scale = unit.convert(1) / system.axis_info[0].unit_conversion_factor
            if abs(scale - 1) > 1e-5:  # "ft" also stands for the US survey foot
                self.unit, self._scale = unit, scale

    def degrees(self, x: float, y: float) -> tuple[float, float]:
        """Lon and lat, which are infinite if there is no such place."""
        lon, lat = self._transform(x * self._scale, y * self._scale)
        return lon, lat

    def is_meant_for(self, x: float, y: float) -> bool:
        """Whether the point lies in or near the system's area of use, which may cross the 180th meridian."""
        lon, lat = self.degrees(x, y)
        if self._area is None or not math.isfinite(lon + lat):
            return math.isfinite(lon + lat)
        west, south, east, north = self._area.bounds
        width = east - west if east > west else east - west + 360
        return bool(
            south - _MARGIN <= lat <= north + _MARGIN and (lon - west + _MARGIN) % 360 <= width + 2 * _MARGIN
        )
