"""Whether the daemon knows enough to switch anything off."""

import math
from enum import StrEnum

from rsud.config.schema import Control
from rsud.control.tracking.pace import knows_who_is_there, silence_s
from rsud.control.tracking.tracks import Tracks


class Mode(StrEnum):
    LISTENING = "listening"  # all on, until every vehicle has had the time to report
    RUNNING = "running"
    SILENT = "silent"  # all on, for lack of telemetry
    PAUSED = "paused"  # all on, by order


class Listening:
    def __init__(self) -> None:
        self.deaf_until = math.inf
        self._since: float | None = None  # the feed has been heard without a silence
        self._knows, self._excused_until = False, -math.inf

    def was_deaf(self, seconds: float, now: float) -> None:
        """That time is neither silence nor listening."""
        if self._since is not None:
            self._since, self._excused_until = self._since + seconds, now

    def start_afresh(self, now: float) -> None:
        self.deaf_until, self._since, self._knows = now, None, False

    def mode(self, control: Control, tracks: Tracks, heard: float, now: float) -> Mode:
        """`heard` is when the feed last showed that it is alive."""
        if now - max(heard, self.deaf_until, self._excused_until) >= silence_s(control, tracks):
            self._since, self._knows = None, False
            return Mode.SILENT
        if self._since is None and heard >= self.deaf_until:
            self._since = max(now - control.period_s, self.deaf_until)
        if self._since is not None and not self._knows:
            self._knows = knows_who_is_there(control, tracks, now - self._since + 1e-6, now)
        return Mode.RUNNING if self._knows else Mode.LISTENING
