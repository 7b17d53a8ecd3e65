"""Benchmark instance files: UflLib, OR-Library and Holmberg."""

import re
from pathlib import Path

import numpy as np

from rsud.errors import InputError, suggest
from rsud.files.text import read_text
from rsud.numeric.arrays import Floats
from rsud.solver.problem import Problem

FORMATS = ("auto", "ufllib", "orlib", "holmberg")
_TITLE = re.compile(r"\s*FILE:.*")
_NO_CAPACITY = "capacity"  # OR-Library has this word where a file leaves the number to the reader


def read_instance(path: Path, form: str = "auto", capacitated: bool = False) -> Problem:
    """Read a problem. `form` is one of FORMATS, and the capacities count only if `capacitated`."""
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}: {suggest(form, FORMATS)}")
    text = read_text(path)
    if title := _TITLE.match(text):
        text = "\n" * title[0].count("\n") + text[title.end() :]
    tokens = _Tokens(path, text)
    if form == "auto":
        first_line = text.lstrip().partition("\n")[0].split()
        form = "ufllib" if title or first_line[2:] == ["0"] else "orlib"
    facilities, clients = tokens.sizes()
    demands = capacities = None
    if form == "ufllib":
        tokens.take(1, "the header")
        first = tokens.position
        table = tokens.take(facilities * (clients + 2), "the facilities").reshape(facilities, clients + 2)
        if (wrong := np.flatnonzero(table[:, 0] != np.arange(1, facilities + 1))).size:
            problem = f"expected facility number {wrong[0] + 1}: check the length of the row before"
            raise tokens.error(first + wrong[0] * (clients + 2), problem)
        opening, costs = table[:, 1], table[:, 2:].T
    else:
        capacities, opening = tokens.capacities_and_openings(facilities)
        if form == "orlib":
            table = tokens.take(clients * (facilities + 1), "the clients").reshape(clients, facilities + 1)
            demands, costs = table[:, 0], table[:, 1:]
        else:
            demands = tokens.take(clients, "the demands")
            costs = tokens.take(facilities * clients, "the costs").reshape(facilities, clients).T
    if form != "holmberg":  # whose published files end in junk
        tokens.expect_end()
    if not capacitated:
        return Problem.from_dense(opening, costs, demands=1.0 if demands is None else demands)
    if demands is None or capacities is None or np.isnan(capacities).any():
        raise InputError(f"{path}: the file gives no capacities: leave out --capacitated")
    return Problem.from_dense(opening, costs, demands=demands, capacities=capacities)


class _Tokens:
    """The words of a file, read in order. An error names the word's line."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text.replace("\0", " ").replace("\x1a", " ")
        self.words = self.text.split()
        self.position = 0

    def sizes(self) -> tuple[int, int]:
        sizes = self.take(2, "the header")
        if (sizes % 1).any() or sizes.max() > len(self.words):
            problem = "expected the counts of facilities and clients, and that much data: is the file whole?"
            raise self.error(0, problem)
        return int(sizes[0]), int(sizes[1])

    def capacities_and_openings(self, count: int) -> tuple[Floats, Floats]:
        places = slice(self.position, self.position + 2 * count, 2)
        missing = [word == _NO_CAPACITY for word in self.words[places]]
        self.words[places] = ["0" if word == _NO_CAPACITY else word for word in self.words[places]]
        table = self.take(2 * count, "the facilities").reshape(count, 2)
        return np.where(missing, np.nan, table[:, 0]), table[:, 1]

    def take(self, count: int, what: str) -> Floats:
        first, self.position = self.position, self.position + count
        words = self.words[first : self.position]
        try:
            numbers = np.array(words, np.float64)
        except ValueError:
            numbers = np.array([_number_or_nan(word) for word in words])
        if (bad := np.flatnonzero(~np.isfinite(numbers) | (numbers < 0))).size:
            problem = f"{words[bad[0]][:30]!r} in {what}: expected a number, 0 or more"
            raise self.error(first + bad[0], problem)
        if len(words) < count:
            problem = f"the file ends in {what}, {count - len(words)} numbers short: is it whole?"
            raise self.error(len(self.words) - 1, problem)
        return numbers

    def expect_end(self) -> None:
        if self.position < len(self.words):
            raise self.error(self.position, "more data than the header announces: check it, or --format")

    def error(self, position: int, problem: str) -> InputError:
        counts = np.cumsum([len(line.split()) for line in self.text.split("\n")])
        return InputError(f"{self.path}, line {np.searchsorted(counts, position, 'right') + 1}: {problem}")


def _number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
