"""The report's map: how long each RSU was on, where vehicles drove, and where they went without."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from rsud.network.drawing import outlines
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats
from rsud.simulation.report.figures import counted
from rsud.simulation.report.markup import key, row, table, tag
from rsud.simulation.score import Breakdown, PlaceCounts

_WIDTH, _TALLEST, _LOWEST, _MARGIN = 600, 620, 240, 24  # in the picture's own units
_MOST_CROSSES = 40  # along the width; failures that are nearer together share a cross, or a ring
_LISTED = 4  # rows in each list beside the map
_PLACE_M = 100.0  # the side of the square that counts as one place in those lists
_MOST_CORNERS = 40_000  # of all shapes together


class _View:
    """From metres to the picture."""

    def __init__(self, xy: Floats) -> None:
        self.middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
        across, up = np.maximum(np.ptp(xy, axis=0), 200).tolist()
        self.scale = min((_WIDTH - 2 * _MARGIN) / across, (_TALLEST - 2 * _MARGIN) / up)
        self.height = max(_LOWEST, round(up * self.scale) + 2 * _MARGIN)

    def __call__(self, xy: Floats) -> Floats:
        at: Floats = (xy - self.middle) * (self.scale, -self.scale) + (_WIDTH / 2, self.height / 2)
        return at


def city(sites: Sites, breakdown: Breakdown) -> Element:
    xy = np.column_stack(sites.plane.project(sites.lat, sites.lon))
    corners = (
        np.column_stack(sites.plane.project(*shape.corners.T[::-1])) for shape in sites.shapes.values()
    )
    view = _View(np.vstack([xy, breakdown.traffic.places()[0], *corners]))
    radius = min(9.0, max(2.0, 0.17 * math.sqrt(_WIDTH * view.height / len(sites))))
    at, shares = view(xy).tolist(), breakdown.on_share.tolist()
    rsus = (
        tag(
            "g.rsu",
            tag("title", f"{sites.ids[n]}: on {_share(shares[n])} of the time"),
            _dial(at[n], radius, shares[n]),
        )
        for n in np.argsort(breakdown.on_share, kind="stable")
    )
    label = "A map of each RSU's time on, and of where service failed"
    picture = tag(
        "svg",
        _reach(sites, xy, view) if sites.shapes else None,
        *_roads(breakdown.traffic, view),
        *rsus,
        *_rings(breakdown.dark, view),
        *_crosses(breakdown.failures, view),
        viewBox=f"0 0 {_WIDTH} {view.height}",
        role="img",
        aria_label=label,
    )
    legend = key(
        (_dial([0, 0], 7, 1), "On throughout"),
        (_dial([0, 0], 7, 1 / 3), "On for this share of the time"),
        (_dial([0, 0], 7, 0), "Never on"),
        *[(tag("path.reach", d="M-8 -2l6 -1l1 -5h3l1 5l5 2v3l-6 1l-2 5l-2 -5l-6 -1Z"), "Reach")]
        * bool(sites.shapes),
        (tag("path.road", d="M-6 0H6", stroke_width=5), "Traffic"),
        (tag("circle.dark", r=6), "No RSU awake"),
        (tag("path.cross", d=_cross(0, 0, 4.5)), "Service failed"),
    )
    figure = tag("figure", tag("div.map", picture, _scale_bar(view)), legend)
    lists = (
        *_time_on_tables(sites, breakdown.on_share),
        *_worst_places("Where no RSU was awake", "Vehicle-seconds", sites, xy, breakdown.dark),
        *_worst_places("Where service failed", "Reports", sites, xy, breakdown.failures),
    )
    return tag("div.city", figure, tag("div", *lists))


def _dial(at: list[float], r: float, share: float) -> Element:
    """An RSU's symbol: a disc that is filled for its share of the time on, like a pie chart."""
    x, y = at
    if share in (0, 1):
        return tag("circle.on" if share else "circle.asleep", cx=x, cy=y, r=r if share else 0.4 * r)
    turn = 2 * math.pi * min(max(share, 0.02), 0.98)
    arc = f"A{r:.1f} {r:.1f} 0 {int(share > 0.5)} 1 {x + r * math.sin(turn):.1f} {y - r * math.cos(turn):.1f}"
    wedge = tag("path.wedge", d=f"M{x:.1f} {y:.1f}v{-r:.1f}{arc}Z")
    return tag("g", tag("circle.dial", cx=x, cy=y, r=r), wedge)


def _reach(sites: Sites, xy: Floats, view: _View) -> Element:
    """Each site's shape, or its circle. They are in metres, and the group scales them."""
    drawn = []
    for n, paths in enumerate(outlines(sites, _MOST_CORNERS)):
        circle = [tag("circle", cx=round(xy[n, 0]), cy=round(xy[n, 1]), r=float(sites.range_m[n]))]
        parts = circle if paths is None else [tag("path", d=path) for path in paths]
        drawn.append(tag("g.reach", tag("title", f"The reach of {sites.ids[n]}"), *parts))
    left, top = view(np.zeros(2))
    return tag("g", *drawn, transform=f"matrix({view.scale:.6g} 0 0 {-view.scale:.6g} {left:.1f} {top:.1f})")


def _roads(traffic: PlaceCounts, view: _View) -> list[Element]:
    """A dot for each cell with traffic. The busier half is drawn twice, and so darker."""
    xy, counts = traffic.places()
    if not len(counts):
        return []
    at, width = view(xy).round().astype(int), max(2.5, 1.7 * traffic.cell_m * view.scale)
    return [
        tag("path.road", d="".join(f"M{x} {y}h0" for x, y in dots.tolist()), stroke_width=width)
        for dots in (at, at[counts > np.median(counts)])
    ]


def _rings(dark: PlaceCounts, view: _View) -> list[Element]:
    xy, counts = dark.places()
    at, totals = _gathered(view(xy), counts.astype(float), _WIDTH / _MOST_CROSSES)
    return [
        tag(
            "circle.dark",
            tag("title", f"{counted(round(total), 'vehicle-second')} not covered"),
            cx=x,
            cy=y,
            r=3 + 5 * math.sqrt(total / totals[0]),
        )
        for (x, y), total in zip(at.tolist(), totals.tolist(), strict=True)
    ]


def _crosses(failures: PlaceCounts, view: _View) -> list[Element]:
    xy, counts = failures.places()
    at, totals = _gathered(view(xy), counts.astype(float), _WIDTH / _MOST_CROSSES)
    return [
        tag(
            "path.cross",
            tag("title", f"{counted(round(total), 'report')} not served"),
            d=_cross(x, y, 3 + 3 * math.sqrt(total / totals[0])),
        )
        for (x, y), total in zip(at.tolist(), totals.tolist(), strict=True)
    ]


def _gathered(xy: Floats, counts: Floats, size: float) -> tuple[Floats, Floats]:
    """The centre and the total of the counts in each square of that size, the largest first."""
    square = np.unique(xy // size, axis=0, return_inverse=True)[1].ravel()
    totals = np.bincount(square, counts).astype(float)
    centres = np.column_stack([np.bincount(square, counts * each) / totals for each in xy.T])
    order = np.argsort(-totals, kind="stable")
    return centres[order], totals[order]


def _cross(x: float, y: float, arm: float) -> str:
    side = f"{2 * arm:.1f}"
    return f"M{x - arm:.1f} {y - arm:.1f}l{side} {side}m0 -{side}l-{side} {side}"


def _scale_bar(view: _View) -> Element:
    most = _WIDTH / 4 / view.scale
    power = 10 ** math.floor(math.log10(most))
    metres = next(factor * power for factor in (5, 2, 1) if factor * power <= most)
    words = f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"
    return tag("p.scale", words, style=f"width:{100 * metres * view.scale / _WIDTH:.2f}%")


def _time_on_tables(sites: Sites, share: Floats) -> list[Element]:
    groups = {
        "Always": share == 1,
        "Half the time or more": (share >= 0.5) & (share < 1),
        "Less than half": (share > 0) & (share < 0.5),
        "Never": share == 0,
    }
    rows = [row(name, f"{members.sum():,}") for name, members in groups.items()]
    longest = [n for n in np.argsort(-share, kind="stable")[:_LISTED] if share[n]]
    named = [row(tag("span.id", sites.ids[n]), _share(share[n])) for n in longest]
    found = [tag("h3", "Time on"), table(["On", "RSUs"], rows)]
    return found + [tag("h3", "On the longest"), table(["RSU", "Time on"], named)] * bool(named)


def _worst_places(
    title: str, unit: str, sites: Sites, site_xy: Floats, failures: PlaceCounts
) -> list[Element]:
    """The places with the most failures."""
    xy, counts = failures.places()
    heading = tag("h3", title)
    if not len(counts):
        return [heading, tag("p.note", "Nowhere.")]
    centres, totals = _gathered(xy, counts.astype(float), _PLACE_M)
    rows = []
    for centre, total in zip(centres[:_LISTED], totals, strict=False):
        lat, lon = sites.plane.degrees(*centre)
        nearest = sites.ids[np.hypot(*(site_xy - centre).T).argmin()]
        rows.append(row(tag("span.id", nearest, tag("small", f"{lat:.4f}, {lon:.4f}")), f"{total:,.0f}"))
    if rest := totals[_LISTED:].sum():
        rows.append(row(counted(len(totals) - _LISTED, "other place"), f"{rest:,.0f}"))
    return [heading, table(["Near RSU", unit], rows)]


def _share(share: float) -> str:
    """As a percentage that is never rounded to 0% or 100%: those mean never and always."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"
