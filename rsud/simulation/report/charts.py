"""Charts in SVG. Places are percentages, so a chart takes any width and its text keeps its size."""

import math
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from rsud.numeric.arrays import Floats
from rsud.simulation.report.figures import time_unit
from rsud.simulation.report.markup import tag

_MOST_POINTS = 600


class Axis(NamedTuple):
    low: float
    high: float
    step: float
    unit: str

    @classmethod
    def over(cls, low: float, high: float, unit: str = "", steps: int = 4, finest: float = 1.0) -> "Axis":
        """An axis with about `steps` ticks at round numbers, no closer together than `finest`."""
        rough = max((high - low) / steps, finest)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * (1 - 1e-9))
        return cls(low, high if high > low else low + step, step, unit)

    def percent(self, value: float) -> float:
        return 100 * (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        first, last = math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9)
        values = (n * self.step for n in range(first, last + 1))
        return [(self.percent(value), f"{value:,.10g}{self.unit}") for value in values]


def plot(label: str, x: Axis, y: Axis, height: int, *marks: Element) -> Element:
    """Marks on a labelled grid."""
    grid = []
    for up, text in y.ticks():
        top = f"{100 - up:.2f}%"
        grid += [tag("line.grid", x2="100%", y1=top, y2=top), tag("text.y", text, y=top, dx=-8, dy=4)]
    grid += [tag("text.x", text, x=f"{left:.2f}%", y="100%", dy=18) for left, text in x.ticks()]
    return tag(
        "div.plot", tag("svg", *grid, *marks, width="100%", height=height, role="img", aria_label=label)
    )


def timeline(
    label: str, values: Floats, period_s: float, settling: int, height: int, ceiling: float | None = None
) -> Element:
    """A value for each period. The room between it and a `ceiling` is tinted."""
    size, unit = time_unit(len(values) * period_s)
    x = Axis.over(0, len(values) * period_s / size, f" {unit}", steps=6, finest=0.1)
    y = Axis.over(0, ceiling or 1.1 * float(values.max()), steps=max(2, height // 26))
    # A long run is drawn as means, in a band from the least to the most, so that no peak goes missing.
    parts = np.array_split(values, min(len(values), _MOST_POINTS))
    edges = (100 * np.cumsum([0, *map(len, parts)]) / len(values)).tolist()
    low, mean, high = (
        _staircase(edges, (y.percent(float(of(part))) for part in parts)) for of in (np.min, np.mean, np.max)
    )
    line, is_long = "M" + " ".join(mean), len(parts) < len(values)
    drawing = tag(
        "svg",
        tag("path.saved", d=f"{line}V0H0Z") if ceiling else tag("path.used", d=f"{line}V100H0Z"),
        tag("rect.settling", width=f"{100 * settling / len(values):.2f}", height=100),
        tag("path.spread", d="M" + " ".join([*low, *reversed(high)]) + "Z") if is_long else None,
        tag("path.ceiling", d="M0 0H100") if ceiling else None,
        tag("path.line" if ceiling else "path.line.plain", d=line),
        viewBox="0 0 100 100",
        preserveAspectRatio="none",
    )
    return plot(label, x, y, height, drawing)


def _staircase(edges: list[float], heights: Iterable[float]) -> list[str]:
    """The points of an SVG path that is level at each height, from one edge to the next."""
    return [f"{left:.2f},{100 - up:.1f}" for n, up in enumerate(heights) for left in edges[n : n + 2]]
