"""The time, as one object that a program is handed, so that a test can hand it another."""

import time


class Clock:
    """The machine's own."""

    def now(self) -> float:
        """Seconds that never run back. All processes of the machine, and their event loops, agree on them."""
        return time.monotonic()

    def unix(self) -> float:
        """For others to read. It may be stepped."""
        return time.time()
