"""The log: JSON lines off a terminal, readable on one. Writing to it never blocks and never floods."""

import atexit
import logging
import os
import queue
import select
import sys
import threading
import time
from contextlib import suppress
from functools import partial

import structlog
from structlog.typing import EventDict, Processor

from rsud.config.schema import Log

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()

_REPEAT_S = 10.0  # a warning of one kind is logged this seldom
_LINES_PER_S, _BURST = 500, 10_000  # enough for every RSU of a big zone to switch at once
_PRIORITIES = {"critical": 2, "exception": 3, "error": 3, "warning": 4, "info": 6, "debug": 7}  # syslog's


class _Throttle:
    """Holds back repeated warnings, and says with the next one how many there were."""

    def __init__(self) -> None:
        self.held: dict[object, tuple[float, int]] = {}
        self.tokens, self.counted_at = float(_BURST), time.monotonic()
        self.dropped = 0

    def __call__(self, _: object, level: str, event: EventDict) -> EventDict:
        now = time.monotonic()
        if level in ("warning", "error", "exception"):
            kind = event["event"], event.get("rsu"), event.get("source")
            quiet_until, repeats = self.held.get(kind, (0.0, 0))
            if now < quiet_until:
                self.held[kind] = quiet_until, repeats + 1
                raise structlog.DropEvent
            self.held[kind] = now + _REPEAT_S, 0
            event |= {"repeats": repeats} if repeats else {}  # type: ignore[operator]  # a dict
        self.tokens = min(_BURST, self.tokens + (now - self.counted_at) * _LINES_PER_S)
        self.counted_at = now
        if self.tokens < 1 or _lines.full():
            self.dropped += 1
            raise structlog.DropEvent
        self.tokens -= 1
        if self.dropped:
            event["lines_lost"], self.dropped = self.dropped, 0
        return event


_lines: queue.Queue[str] = queue.Queue(_BURST)


class _Queued:
    """The logger behind structlog. A thread does the writing, so a blocked pipe costs only lines."""

    def __init__(self, is_journal: bool) -> None:
        for level, priority in _PRIORITIES.items():
            setattr(self, level, partial(self._put, f"<{priority}>" if is_journal else ""))

    def _put(self, prefix: str, line: str) -> None:
        line = prefix + line.replace("\n", "\n" + prefix)
        if not _writer.is_alive() and _lines.empty() and select.select([], [2], [], 0)[1]:
            _write([line])
            return
        with suppress(queue.Full):
            _lines.put_nowait(line)


def _write_lines() -> None:
    while True:
        lines = [_lines.get()]
        while len(lines) < 200 and not _lines.empty():
            lines.append(_lines.get())
        _write(lines)
        for _ in lines:
            _lines.task_done()


def _write(lines: list[str]) -> None:
    data = ("\n".join(lines) + "\n").encode(errors="backslashreplace")
    with suppress(OSError):
        while data:
            select.select([], [2], [])
            data = data[os.write(2, data) :]


def is_journal() -> bool:
    """Whether stderr goes to systemd's journal, which takes a line's priority from a prefix."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


_writer = threading.Thread(target=_write_lines, name="log", daemon=True)


def _printable(_: object, __: str, event: EventDict) -> EventDict:
    """Outside text must not reach a terminal as control codes."""
    return {
        key: ascii(value)
        if isinstance(value, str) and not value.isprintable() and key != "exception"
        else value
        for key, value in event.items()
    }


def start_logging(settings: Log, in_background: bool = True) -> None:
    """Until a call with `in_background`, no thread is started: lines are written at once if they can be."""
    terminal = sys.stderr.isatty()
    processors: list[Processor] = [_Throttle(), structlog.processors.add_log_level]
    processors.append(structlog.processors.format_exc_info)
    if settings.format == "json" or (settings.format == "auto" and not terminal):
        processors += [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()]
    else:
        colors = terminal and "NO_COLOR" not in os.environ
        console = structlog.dev.ConsoleRenderer(
            16, colors, sort_keys=False, exception_formatter=structlog.dev.plain_traceback
        )
        processors += [_printable, structlog.processors.TimeStamper("%H:%M:%S", utc=False), console]
    journal = is_journal()
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    structlog.configure(
        processors, structlog.make_filtering_bound_logger(level), logger_factory=lambda *_: _Queued(journal)
    )
    if in_background and not _writer.is_alive():
        _writer.start()
        atexit.register(_flush)


def _flush() -> None:
    end = time.monotonic() + 1.0
    while _lines.unfinished_tasks and time.monotonic() < end:
        time.sleep(0.005)
