"""How often cycles are logged. A line a second would bury errors, and wear out flash."""

import math
import time
from typing import Any

from rsud.system.log import log

_MAXIMA = "vehicles", "uncovered", "rsus_on", "cycle_ms"
_SUMS = "switches", "handovers"


class CycleLog:
    def __init__(self) -> None:
        self._logged_at = -math.inf
        self._summary: dict[str, float] = {}

    def note(self, cycle: dict[str, Any], every_s: float) -> None:
        """Log this cycle if one is due, after a summary of those since the last."""
        summary, now = self._summary, time.monotonic()
        if now - self._logged_at < every_s:
            summary["cycles"] = summary.get("cycles", 0) + 1
            summary["mean_watts"] = summary.get("mean_watts", 0) + cycle["watts"]  # a sum until it is logged
            summary |= {name: summary.get(name, 0) + cycle[name] for name in _SUMS}
            summary |= {f"most_{name}": max(summary.get(f"most_{name}", 0), cycle[name]) for name in _MAXIMA}
            return
        if summary:
            log.info(
                "summary", **summary | {"mean_watts": round(summary["mean_watts"] / summary["cycles"], 1)}
            )
        log.info("cycle", **cycle)
        self._logged_at, self._summary = now, {}
