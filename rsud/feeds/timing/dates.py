"""Times as recorders, loggers and spreadsheets spell them."""

import re
from datetime import UTC, datetime, timedelta, timezone

from rsud.feeds.message import UNTIMED
from rsud.tables import Unit, parse_number
from rsud.telemetry.report import iso_time

_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_TIME_OF_DAY = re.compile(
    r"(?:^|[\sT,])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_DAY_S = 86_400
_LATEST_S = 1e11  # Unix seconds, a little after the year 5000
_UNITS = Unit("s"), Unit("ms", 1, 1e3), Unit("us", 1, 1e6), Unit("ns", 1, 1e9)


def receive_time(value: object) -> float:
    """Unix seconds or ISO 8601. mosquitto_sub 2.0 writes local time with a false Z before the offset."""
    text = str(value)
    seconds = parse_number(text)
    seconds = iso_time(re.sub(r"Z(?=[+-])", "", text)) if seconds is None else _unix(seconds)
    return UNTIMED if seconds is None else seconds


def _unix(number: float) -> float:
    return _unit_by_size(number).convert(number)


def _unit_by_size(number: float) -> Unit:
    """No trace is from after the year 5000, so a greater number counts milli-, micro- or nanoseconds."""
    return next((unit for unit in _UNITS if abs(number) < _LATEST_S * unit.over), _UNITS[-1])


class Dates:
    """The times of one file, in seconds. One that names no time zone is in UTC."""

    def __init__(self, day_first: bool | None) -> None:
        self.day_first = day_first
        self.unit: Unit | None = None  # of the last time that was a number
        self._last_time_of_day, self._midnights_passed = 0.0, 0

    def seconds(self, text: str, stated: Unit | None = None) -> float:
        """`stated` is the unit of a number. Raises ValueError with the cause and the remedy."""
        stated = stated if stated and stated.convert(1) != 1 else None  # seconds may be meant loosely
        if not stated and re.fullmatch(r"20\d{12}", text):  # YYYYMMDDhhmmss
            text = f"{text[:8]}T{text[8:]}"
        elif (number := parse_number(text)) is not None:
            if re.fullmatch(r"\d[.,]\d{1,5}E\+(?:09|1\d)", text):  # such as 1.76985E+09
                raise ValueError(
                    "a spreadsheet has rounded it: format the column as a number, and save again"
                )
            self.unit = (
                stated if stated and abs(stated.convert(number)) < _LATEST_S else _unit_by_size(number)
            )
            return self.unit.convert(number)
        seconds = iso_time(text) if len(text) > 10 else None  # a date alone is no time
        if seconds is None and (clock := _TIME_OF_DAY.search(text)):
            seconds = self._from_date_and_clock(text[: clock.start()], clock)
        if seconds is None:
            raise ValueError("write seconds, or a date and time such as 2026-01-31T08:00:00Z")
        return seconds

    def _from_date_and_clock(self, date: str, clock: re.Match[str]) -> float | None:
        hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
        time = 3600 * hour + 60 * int(minutes) + (parse_number(seconds or "0") or 0.0)
        if not date:  # a time of day alone, which starts again at midnight
            if time < self._last_time_of_day - _DAY_S / 2:
                self._midnights_passed += 1
            elif time > self._last_time_of_day + _DAY_S / 2 and self._midnights_passed > 0:
                self._midnights_passed -= 1  # a row out of order, from before the last midnight
            self._last_time_of_day = time
            return time + self._midnights_passed * _DAY_S
        if (day := self._day(date)) is None or hour > 24 or int(minutes) > 59:
            return None
        try:
            offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
            zone = timezone(-offset if sign == "-" else offset) if sign else UTC
            return datetime(*day, tzinfo=zone).timestamp() + time
        except (ValueError, OverflowError):
            return None

    def _day(self, date: str) -> tuple[int, int, int] | None:
        """Year, month and day."""
        digits = re.findall(r"\d{1,4}", date)
        months = [n for n, name in enumerate(_MONTHS, 1) if name in date.lower()]
        if len(digits) + len(months) != 3 or len(months) > 1:
            return None
        numbers = [int(each) for each in digits]
        if len(digits[0]) == 4:
            return numbers[0], (months or numbers[1:])[0], numbers[-1]
        year = numbers[-1] + 2000 * (numbers[-1] < 100)
        if months:
            return year, months[0], numbers[0]
        first, second, _ = numbers
        if self.day_first is None and first != second:
            if max(first, second) <= 12 and "." not in date:  # with dots, the day is usually first
                raise ValueError("its day and month read two ways: set feeds.day_first to true or false")
            self.day_first = second <= 12
        return (year, second, first) if self.day_first else (year, first, second)
