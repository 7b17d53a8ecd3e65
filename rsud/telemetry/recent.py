"""A table that forgets, so that no sender can make it grow."""

from itertools import islice
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(dict[K, V]):
    """It keeps at least the last `size` keys that were added with `remember`, and at most twice as many."""

    def __init__(self, size: int) -> None:
        self._size = size

    def remember(self, key: K, value: V) -> None:
        self.pop(key, None)  # so that a key in use moves to the end, and is not forgotten as old
        self[key] = value
        if len(self) > 2 * self._size:
            kept = dict(islice(self.items(), self._size, None))
            self.clear()
            self.update(kept)
