"""Functions whose result is the same, to the last bit, on every processor.

numpy picks its routines by the processor. They break ties in a sort differently, and their logarithms and
the like differ in the last bit, which a search soon turns into another answer. Arithmetic and square roots
are exact to the standard everywhere, so these use nothing else. They are good to 12 digits or more.
"""

import math
from typing import Any, TypeVar

import numpy as np

from rsud.numeric.arrays import Floats, Ints

Real = TypeVar("Real", float, Floats)

# Taylor series, the highest power first.
_EXP = tuple(1 / math.factorial(n) for n in range(13))[::-1]
_ARTANH = tuple(1 / (2 * n + 1) for n in range(11))[::-1]
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(12))[::-1]
_ARCSIN = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(4))[::-1]
LN_2 = 0.6931471805599453


def least(values: Floats, count: int) -> Ints:
    """The places of the `count` least values, the least first, and of equals the earliest.

    Of a matrix, those of each row.
    """
    rows = np.atleast_2d(values)
    row, place = np.nonzero(rows <= np.partition(rows, count - 1)[:, count - 1, None])
    place = place[np.lexsort((rows[row, place], row))]
    first = row.searchsorted(np.arange(len(rows)))
    places: Ints = place[first[:, None] + np.arange(count)]
    return places.reshape(*values.shape[:-1], count)


def exp(x: Real) -> Real:
    """For x from -100 to 100. It calls nothing, so that it can also be compiled."""
    small, result = x / 256, 0 * x
    for factor in _EXP:
        result = result * small + factor
    for _ in range(8):
        result = result * result
    return result


def log(x: Floats) -> Floats:
    """For finite x above 0."""
    exponent = np.frexp(x * math.sqrt(0.5))[1]
    near_one = np.ldexp(x, -exponent)
    ratio = (near_one - 1) / (near_one + 1)
    return 2 * _odd_series(_ARTANH, ratio) + exponent * LN_2  # type: ignore[no-any-return]


def sin(x: Real) -> Real:
    half_turns = (x / math.pi + 0.5) // 1
    return (1 - 2 * (half_turns % 2)) * _odd_series(_SIN, x - half_turns * math.pi)  # type: ignore[no-any-return]


def cos(x: Real) -> Real:
    half = sin(x / 2)
    return 1 - 2 * half * half


def arcsin(x: Floats) -> Floats:
    """For x from 0 to 1."""
    angle: Floats = _odd_series(_ARCSIN, x)
    if (is_large := x > 0.02).any():  # go by the sine of half the angle
        large = x[is_large]
        angle[is_large] = 2 * arcsin(large / np.sqrt(2 + 2 * np.sqrt((1 - large) * (1 + large))))
    return angle


def _odd_series(factors: tuple[float, ...], x: Any) -> Any:
    square, total = x * x, factors[0]
    for factor in factors[1:]:
        total *= square
        total += factor
    return total * x
