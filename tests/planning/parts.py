"""What the planners' tests share."""

import csv
import math

from rsud.cli import app


def command(*arguments):
    """Run a command in this process, which spares loading the kernels anew. Bad input raises."""
    app([str(argument) for argument in arguments], standalone_mode=False)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def metres(a, b):
    north, east = (math.radians(b[n] - a[n]) / 2 for n in (0, 1))
    narrowing = math.cos(math.radians(a[0])) * math.cos(math.radians(b[0]))
    return 2 * 6_371_004 * math.asin(math.sqrt(math.sin(north) ** 2 + narrowing * math.sin(east) ** 2))
