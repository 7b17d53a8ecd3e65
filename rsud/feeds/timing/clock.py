"""A feed's clock: the receive times if the file has them, and else the times in the messages."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator

from rsud.config import Config
from rsud.feeds.message import Message
from rsud.feeds.timing.sorting import in_time_order
from rsud.telemetry.decoder import Decoder

_SET_BACK_S = 30.0  # a step back that is shorter is disorder, not a change of the clock
_LEAP_S = 3_600.0  # a longer step forward is a fault of the sender, not a pause
_SAMPLE = 1_000  # messages that are looked at, to tell whether a file runs newest first
_FEWEST_STEPS_BACK = 5  # among those, if it does

_Stamped = tuple[Message, str | None, float | None]  # with its first report's vehicle and time


def timed(messages: Iterator[Message], config: Config) -> Iterator[Message]:
    """The messages, each with a time, and none earlier than the one before."""
    return itertools.chain.from_iterable(_by_kind(messages, config))  # which reads nothing until it is asked


def _by_kind(messages: Iterator[Message], config: Config) -> Iterator[Iterator[Message]]:
    if first := next(messages, None):
        messages = itertools.chain([first], messages)
        yield _never_running_back(messages) if first.is_timed else _by_own_times(messages, config)


def _by_own_times(messages: Iterator[Message], config: Config) -> Iterator[Message]:
    stamped = _stamped(messages, Decoder(config, Counter()))
    sample = list(itertools.islice(stamped, _SAMPLE))
    stamped = itertools.chain(sample, stamped)
    start = next((t for _, _, t in sample if t is not None), 0.0)
    if _is_newest_first(sample):
        yield from in_time_order(message._replace(t=start if t is None else t) for message, _, t in stamped)
    else:
        yield from _by_senders_clocks(stamped, start, config.control.period_s)


def _never_running_back(messages: Iterable[Message]) -> Iterator[Message]:
    """A short step back waits at the latest time. After a long one, all later times are shifted to go on."""
    now, shift = -math.inf, 0.0
    for message in messages:
        if not shift and now <= message.t < math.inf:  # nearly always
            now = message.t
        elif math.isfinite(t := message.t + shift):
            if t < now - _SET_BACK_S:
                shift += now - t
            now = max(now, t)
        yield message if now == message.t else message._replace(t=now)


def _stamped(messages: Iterable[Message], decoder: Decoder) -> Iterator[_Stamped]:
    for message in messages:
        reports = decoder.decode(message.topic, message.payload)
        yield (message, reports[0].id, reports[0].t) if reports else (message, None, None)


def _is_newest_first(sample: list[_Stamped]) -> bool:
    last: dict[str | None, float] = {}
    back = forth = 0
    for _, vehicle, t in sample:
        if t is not None:
            back, forth = back + (t < last.get(vehicle, t)), forth + (t > last.get(vehicle, t))
            last[vehicle] = t
    return back >= max(_FEWEST_STEPS_BACK, 2 * forth)


def _by_senders_clocks(stamped: Iterable[_Stamped], now: float, period: float) -> Iterator[Message]:
    """Follow each sender's clock from where it joins. One that has none, or leaps, reports once a period."""
    # For each: the feed's time at its last message, and the shift from its own clock to the feed's.
    senders: dict[str, tuple[float, float]] = {}
    shift = 0.0
    for message, vehicle, t in stamped:
        if vehicle is not None:
            seen, shift = senders.get(vehicle, (-math.inf, shift))
            if t is not None and -_SET_BACK_S <= t + shift - now <= _LEAP_S:
                now = max(now, t + shift)
            else:
                now = max(now, seen + period)
                shift = shift if t is None else now - t
            senders[vehicle] = now, shift
        yield message._replace(t=now)
