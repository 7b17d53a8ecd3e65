"""The units that a header or a setting may state, and what they are in rsud's own."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in it, multiplied by `times` and divided by `over`, is in rsud's unit.

    There are two factors to keep results exact: with one, 1,100 ms would be 1.1000000000000001 s.
    """

    name: str
    times: float = 1.0
    over: float = 1.0
    is_length: bool = False

    def convert(self, value: float) -> float:
        return value * self.times / self.over


def _by_spelling(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {spelling: unit for unit, spellings in units for spelling in spellings.split()}


_LENGTH = _by_spelling(
    (Unit("m", is_length=True), "m metre metres meter meters"),
    (Unit("km", 1000, is_length=True), "km kilometre kilometres kilometer kilometers"),
    (Unit("cm", 1, 100, is_length=True), "cm"),
    (Unit("ft", 3048, 10_000, is_length=True), "ft foot feet usft ftus"),
    (Unit("yd", 9144, 10_000, is_length=True), "yd yds yard yards"),
    (Unit("mi", 1609.344, is_length=True), "mi mile miles"),
)
_ANGLE = _by_spelling(
    (Unit("degrees"), "deg degree degrees dd decimaldegrees degn dege degreesnorth degreeseast"),
    (Unit("rad", 180, math.pi), "rad radian radians"),
)
# Each quantity's units, by their spellings without punctuation. The first is rsud's own.
QUANTITIES = {
    "length": _LENGTH,
    "duration": _by_spelling(
        (Unit("s"), "s sec secs second seconds"),
        (Unit("ms", 1, 1e3), "ms msec msecs millis millisec millisecond milliseconds"),
        (Unit("us", 1, 1e6), "us usec usecs micros microsec microsecond microseconds"),
        (Unit("ns", 1, 1e9), "ns nsec nsecs nanos nanosec nanosecond nanoseconds"),
        (Unit("min", 60), "min mins minute minutes"),
        (Unit("h", 3600), "h hr hrs hour hours"),
        (Unit("days", 86_400), "d days"),
    ),
    "speed": _by_spelling(
        (Unit("m/s"), "ms mps ms1 msec mpers meterspersecond metrespersecond meterpersecond meterssecond"),
        (Unit("km/h", 1, 3.6), "kmh kph kmph kmh1 kmhr kmperh kmperhour kilometersperhour kilometresperhour"),
        (Unit("mph", 1, 3600 / 1609.344), "mph mih mihr milesh mileshour milesperhour"),
        (Unit("knots", 1852, 3600), "kn kt kts knot knots"),
        (Unit("ft/s", 3048, 10_000), "fts fps ftsec feets feetsecond feetpersecond"),
        (Unit("cm/s", 1, 100), "cms"),
        (Unit("mm/s", 1, 1000), "mms"),
    ),
    "power": _by_spelling((Unit("W"), "w watt watts"), (Unit("kW", 1000), "kw"), (Unit("mW", 1, 1000), "mw")),
    "signal": _by_spelling((Unit("dBm"), "dbm")),
    "angle": _ANGLE,
    "coordinate": _ANGLE
    | _by_spelling(
        (Unit("1e-6 degrees", 1, 1e6), "e6 udeg microdeg microdegree microdegrees"),
        (Unit("1e-7 degrees", 1, 1e7), "e7"),
        (Unit("semicircles", 180, 2**31), "semicircles"),
    )
    | _LENGTH,
}
_QUANTITY_BY_NAME = {"lat": "coordinate", "lon": "coordinate", "heading": "angle", "speed": "speed"}
_QUANTITY_BY_NAME |= {"timestamp": "duration"}
_QUANTITY_BY_ENDING = {"m": "length", "s": "duration", "watts": "power", "dbm": "signal"}
_MULTIPLE = re.compile(r"(1/)?(\d{1,9}(?:\.\d{1,9})?(?:e-?\d)?) ?(\D.*)")  # 0.02 m/s, 1/10 s, 1e-7 deg


def quantity_of(column: str) -> str | None:
    """What a column measures. A name such as `range_m` ends in rsud's unit for it."""
    return _QUANTITY_BY_NAME.get(column) or _QUANTITY_BY_ENDING.get(
        column.rpartition("_")[2] if "_" in column else ""
    )


def own_unit(quantity: str) -> Unit:
    return next(iter(QUANTITIES[quantity].values()))


def parse_unit(text: str, quantity: str) -> Unit | None:
    text = text.lower().replace("°", "deg").replace("\xb5", "u").replace("\u03bc", "u").strip(" _()[]{}")
    text = re.sub(r"^in[ _]|^(?:unix|epoch)[ _,]+| since .*", "", text)
    multiple = _MULTIPLE.fullmatch(text)
    unit = QUANTITIES[quantity].get(re.sub(r"[\W_]+", "", multiple[3] if multiple else text))
    if not (unit and multiple):
        return unit
    if not (factor := float(multiple[2])):
        return None
    name = f"{multiple[1] or ''}{multiple[2]} {unit.name}"
    if multiple[1] or factor < 1:
        return unit._replace(name=name, over=unit.over * (factor if multiple[1] else round(1 / factor, 6)))
    return unit._replace(name=name, times=unit.times * factor)
