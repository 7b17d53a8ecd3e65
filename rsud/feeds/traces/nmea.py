"""NMEA 0183, as a GNSS receiver writes it: several sentences for each fix, and the date in only some."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from rsud.bus.topics import Topics
from rsud.config import Config
from rsud.errors import require
from rsud.feeds.message import Message, name_of, native_message
from rsud.telemetry.report import number

# A logger may write more before and after a sentence. $P... is a maker's own.
_SENTENCE = re.compile(r"(\$(?!P)[A-Z]{2}(?:RMC|GGA|GLL|GNS|VTG|ZDA),[-+\w.,]*)(\*[0-9A-Fa-f]{2})?", re.ASCII)
_TOPIC = re.compile(r"(?:^| )((?=\S*[a-z])[\w.-]*/\S{1,150}) $").search  # as mosquitto_sub puts in front
_KNOT = 1852 / 3600  # m/s
_DAY_S, _LONGEST_LINE = 86_400, 4096
_SAMPLE = 1_000  # fixes, among which the first date is looked for


@dataclass
class _Fix:
    vehicle: str
    clock: float  # seconds since midnight
    day: date | None = None
    lat: float | None = None
    lon: float | None = None
    speed: float | None = None
    heading: float | None = None


def is_nmea(head: str) -> bool:
    """Not where the sentences are only quoted in JSON, or come beside it."""
    return _SENTENCE.search(head) is not None and not re.search(r'\{\s*"\w+"\s*:', head)


def read_nmea(path: Path, text: TextIO, config: Config, skipped: Counter[str]) -> Iterator[Message]:
    topics, fixes = Topics(config.zone), _with_position(_fixes(_sentences(path, text, skipped)), skipped)
    sample = list(itertools.islice(fixes, _SAMPLE))
    now = next((_unix_time(fix) for fix in sample if fix.day), sample[0].clock if sample else 0.0)
    for fix in itertools.chain(sample, fixes):
        # With no date, it is the nearest moment at which the clock shows that time.
        now = _unix_time(fix) if fix.day else fix.clock + _DAY_S * round((now - fix.clock) / _DAY_S)
        yield native_message(
            topics, now, fix.vehicle, lat=fix.lat, lon=fix.lon, speed=fix.speed, heading=fix.heading
        )


def _unix_time(fix: _Fix) -> float:
    assert fix.day
    return (fix.day - date(1970, 1, 1)).days * _DAY_S + fix.clock


def _with_position(fixes: Iterator[_Fix], skipped: Counter[str]) -> Iterator[_Fix]:
    """A receiver that has no position may not know the date either."""
    for fix in fixes:
        if fix.lat is None or fix.lon is None:
            skipped["no_position"] += 1
        else:
            yield fix


def _sentences(path: Path, text: TextIO, skipped: Counter[str]) -> Iterator[tuple[str, Any]]:
    """Each parsed sentence, after its vehicle: the topic in front of it, or else the file's name."""
    nmea, name, has_checksums = require("pynmeagps", "files"), name_of(path), False
    errors = nmea.NMEAParseError, nmea.NMEAMessageError, nmea.NMEATypeError, ValueError, OverflowError
    for line in iter(partial(text.readline, _LONGEST_LINE), ""):
        for found in _SENTENCE.finditer(line):
            body, checksum = found.groups()
            has_checksums = has_checksums or bool(checksum)  # then a sentence without one is cut off
            try:
                whole = body + (checksum or "*00").upper()
                sentence = nmea.NMEAReader.parse(whole.encode(), validate=nmea.VALCKSUM * bool(checksum))
            except errors:
                sentence = None
            if sentence is None or (has_checksums and not checksum):
                skipped["unreadable_line"] += 1
            else:
                topic = _TOPIC(line[: found.start()][-200:])
                yield topic[1] if topic else name, sentence


def _fixes(sentences: Iterator[tuple[str, Any]]) -> Iterator[_Fix]:
    """Sentences in a row with one time make one fix. VTG has no time, and belongs to the fix before it."""
    fix = None
    for vehicle, sentence in sentences:
        if time := getattr(sentence, "time", None):
            clock = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
            if fix is None or (fix.vehicle, fix.clock) != (vehicle, clock):
                yield from [fix] if fix else []
                fix = _Fix(vehicle, clock)
        elif sentence.msgID != "VTG":
            continue
        if fix and fix.vehicle == vehicle:
            _add(fix, vars(sentence))
    yield from [fix] if fix else []


def _add(fix: _Fix, fields: dict[str, Any]) -> None:
    # Each kind of sentence has its own way to say that the receiver has no fix.
    if fields.get("status") == "V" or fields.get("quality") == 0 or set(fields.get("posMode", "")) == {"N"}:
        return
    stated = {
        "lat": number(fields.get("lat")),
        "lon": number(fields.get("lon")),
        "speed": number(fields.get("spd", fields.get("sogn")), 1 / _KNOT),
        "heading": number(fields.get("cog", fields.get("cogt"))),
        "day": fields.get("date") or _day(fields),
    }
    for key, value in stated.items():
        if getattr(fix, key) is None:
            setattr(fix, key, value)


def _day(fields: dict[str, Any]) -> date | None:
    try:
        return date(fields["year"], fields["month"], fields["day"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
