"""A check on every guess at units: a feed's stated speeds should agree with how far its vehicles get."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator

from rsud.config import Config
from rsud.feeds.message import Message
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.tables import Reading
from rsud.telemetry.decoder import Decoder
from rsud.telemetry.report import Report

_MOST_MESSAGES, _MOST_VEHICLES, _ENOUGH_STEPS = 200_000, 2000, 2000
_SHORTEST_STEP_M, _SLOWEST = 8.0, 0.2  # below these, a receiver's noise would show; m/s
_TOLERATED_RATIO = 1.7  # above what bends and stops explain, and below the nearest wrong unit (knots, 1.94)
# The ratio of the stated speed to the track's speed, if that column is really in that unit.
_FACTORS = {
    ("speed", "knots"): 1.944,
    ("speed", "mph"): 2.237,
    ("speed", "ft/s"): 3.281,
    ("speed", "km/h"): 3.6,
    ("time", "min"): 1 / 60,
    ("time", "h"): 1 / 3600,
    ("time", "ms"): 1e3,
    ("time", "us"): 1e6,
    ("time", "ns"): 1e9,
}


class SpeedCheck:
    def __init__(self, config: Config) -> None:
        self._decoder = Decoder(config, Counter())
        self._last: dict[str | None, Report] = {}
        self._ratios: list[float] = []
        self._messages_to_watch = _MOST_MESSAGES

    def watching(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Pass the messages on, and look at the first of them."""
        messages = iter(messages)
        # Only the first call looks: a feed that is played again has nothing new.
        most, self._messages_to_watch = self._messages_to_watch, 0
        return itertools.chain(self._watched(itertools.islice(messages, most)), messages)

    def _watched(self, messages: Iterator[Message]) -> Iterator[Message]:
        for message in messages:
            yield message
            if len(self._ratios) >= _ENOUGH_STEPS:
                break
            for report in self._decoder.decode(message.topic, message.payload) or ():
                self._note(report)

    def _note(self, report: Report) -> None:
        if report.t is None or report.speed is None or report.speed < _SLOWEST:
            self._last.pop(report.id, None)  # a step must not span a stop
        elif before := self._last.get(report.id):
            east = (report.lon - before.lon) * math.cos(math.radians(report.lat))
            metres = math.hypot(east, report.lat - before.lat) * METRES_PER_DEGREE
            if metres >= _SHORTEST_STEP_M and (seconds := report.t - (before.t or 0)) > 0:
                self._ratios.append((report.speed + (before.speed or 0)) / 2 * seconds / metres)
                self._last[report.id] = report
        elif len(self._last) < _MOST_VEHICLES:
            self._last[report.id] = report

    def warning(self, reading: Reading | None) -> str | None:
        """What to tell the user if the speeds disagree. `reading` is how the feed was read, if a table."""
        if len(self._ratios) < 2:
            return None
        ratio = statistics.median(self._ratios)
        if 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
            return None
        text = f"the stated speeds are {ratio:.3g} times those of the track"
        (column, unit), factor = min(_FACTORS.items(), key=lambda each: abs(math.log(ratio / each[1])))
        taken = reading and reading.units.get("speed" if column == "speed" else "timestamp")
        unit_explains_it = 0.8 < ratio / factor < 1.25
        is_converted_already = taken and taken.convert(1) != 1
        if not unit_explains_it or is_converted_already:
            return f"{text}: check the units of the speeds and of the times"
        remedy = (
            reading.setting("units", {column: unit})
            if reading
            else "correct the sender, or its format's scale"
        )
        return f"{text}, as if each {column} were in {unit}. If so, {remedy}"
