"""Several runs side by side: a table, and what each gives for what it saves."""

from xml.etree.ElementTree import Element

from rsud.simulation.report.charts import Axis, plot
from rsud.simulation.report.figures import covered_share, is_poor, served_share, target_cell, target_share
from rsud.simulation.report.markup import key, row, table, tag
from rsud.simulation.report.sentences import settings
from rsud.simulation.results import ALWAYS_ON, FIXED, GEOFENCE, PAPER, RSUD, TIMETABLE, Results
from rsud.simulation.score import Score

Spot = tuple[float, float, float]  # on a chart: per cent across, pixels down, and half its width

# Each has a shape of its own, so none depends on its colour. The rivals' are hollow, so none hides another.
_SYMBOLS = {
    ALWAYS_ON: ("always", "M-9 0H9"),
    FIXED: ("fixed", "M0 -8l8 8l-8 8l-8 -8Z"),
    TIMETABLE: ("timetable", "M-6 -6h12v12h-12Z"),
    GEOFENCE: ("geofence", "M0 7l7 -12h-14Z"),
    PAPER: ("paper", "M0 -7l7 12h-14Z"),
    RSUD: ("rsud", "M-5 0a5 5 0 0 0 10 0a5 5 0 0 0 -10 0Z"),
}
_MEANINGS = {
    RSUD: "decides from the traffic so far, and wakes an RSU before a vehicle needs it.",
    ALWAYS_ON: "never switches anything off. The charts show it at its best gamma.",
    FIXED: "keeps the same RSUs on throughout. They are chosen with hindsight, knowing the whole feed.",
    TIMETABLE: "has a set of RSUs for each hour of the day, chosen with hindsight to cover as much as rsud.",
    GEOFENCE: "has an RSU on while reports come from near it, and for an idle time after. It is tuned with "
    "hindsight to cover as much as rsud.",
    PAPER: "solves each period by itself, with no memory and no allowance for the time that waking takes.",
}
_HEIGHT = 210  # of a chart, in pixels
_HALF_LABEL = 15  # half a label's width, in per cent of a narrow chart's width
_LABEL_HEIGHT = 13  # pixels
_TARGET = "is the coverage that rsud was told to hold. It may cover more."
_COLUMNS = (
    ("Covered", "is the share of the vehicles' time within a site's reach that had an awake RSU in reach."),
    ("Gamma", "is what rsud pays, in watts, to avoid a unit of poor service. At 0 only energy counts."),
    ("Mb/s", "is the mean throughput of the vehicles that were served."),
    ("Switches", "are per minute, and handovers per vehicle and minute."),
)


def policies(results: Results) -> list[Element]:
    scores = results.scores
    names = list(dict.fromkeys(score.policy for score in scores))
    header = [
        "Policy",
        "Gamma",
        *["Target"] * results.has_targets,
        "Covered",
        "Energy saved",
        "Served",
        "Mb/s",
        "RSUs on",
        "Switches",
        "Handovers",
    ]
    most = None if results.no_saving else max(score.saved for score in scores)
    rows = [_row(score, most, results.has_targets) for score in scores]
    meanings = [tag("li", tag("b", name), " ", _MEANINGS[name]) for name in names if len(names) > 1]
    meanings += [tag("li", tag("b", "Target"), " ", _TARGET)] * results.has_targets
    return [
        _with_bars(table(header, rows), header.index("Energy saved")),
        tag("ul.meanings", *meanings, *(tag("li", tag("b", name), " ", words) for name, words in _COLUMNS)),
        *(tag("p.note", words) for words in settings(results)),
        *_trade_offs([] if results.no_saving else scores, results.has_targets),
    ]


def _with_bars(element: Element, column: int) -> Element:
    element.findall(".//thead/tr/th")[column].set("class", "bars")
    return element


def _row(score: Score, most_saved: float | None, with_target: bool) -> Element:
    """With no `most_saved`, no saving is stated."""
    bar = tag("i", style=f"width:{60 * score.saved / (most_saved or 1):.1f}%")
    poorly_covered = is_poor(score.uncovered_seconds, score.vehicle_seconds)
    element = row(
        score.policy,
        f"{score.gamma:g}",
        *[target_cell(score)] * with_target,
        tag("span.poor" if poorly_covered else "span", covered_share(score)),
        "-" if most_saved is None else tag("span.bar", bar, f"{score.saved:.1%}"),
        tag("span.poor" if is_poor(score.unserved, score.judged) else "span", served_share(score)),
        "-" if score.mean_mbps is None else f"{score.mean_mbps:.1f}",
        f"{score.rsus_on:,.1f}",
        f"{score.switches_per_min:,.1f}",
        f"{score.handovers_per_min:.2f}",
    )
    element.set("class", _SYMBOLS[score.policy][0])
    return element


def _trade_offs(scores: list[Score], by_target: bool) -> list[Element]:
    """The charts. Always-on is a horizontal line: as a point at 0% saved it would squeeze all the others."""
    names = list(dict.fromkeys(score.policy for score in scores))
    if not set(names) - {ALWAYS_ON}:
        return []
    x = _axis_around([100 * score.saved for score in scores if score.policy != ALWAYS_ON], 0.5, "%")
    covered = [100 * (score.covered or 0) for score in scores]
    charts = [_trade_off("Covered", scores, covered, x, _axis_around(covered, 0.1, "%"), by_target)]
    if serving := [score for score in scores if score.mean_mbps is not None]:
        mbps = [score.mean_mbps or 0 for score in serving]
        charts.append(
            _trade_off("Mean throughput, Mb/s", serving, mbps, x, _axis_around(mbps, 0.5), by_target)
        )
    return [
        tag("h3", "The trade-off"),
        tag(
            "p.note",
            "Up and to the right is better. Point at a symbol for its run.",
        ),
        tag("div.pair", *charts),
        key(*((_symbol(name), name) for name in names)),
    ]


def _axis_around(values: list[float], least_margin: float, unit: str = "") -> Axis:
    margin = max(0.15 * (max(values) - min(values)), least_margin)
    high = min(100, max(values) + margin) if unit == "%" else max(values) + margin
    return Axis.over(max(0, min(values) - margin), high, unit, steps=5, finest=0.01)


def _trade_off(
    title: str, scores: list[Score], values: list[float], x: Axis, y: Axis, by_target: bool
) -> Element:
    lines, marks = [], []
    runs = sorted(zip(scores, values, strict=True), key=lambda run: (run[0].gamma, run[0].target or 1))
    taken: list[Spot] = [
        (x.percent(100 * score.saved), _HEIGHT * (1 - y.percent(value) / 100), 2)
        for score, value in runs
        if score.policy != ALWAYS_ON
    ]
    if levels := [value for score, value in runs if score.policy == ALWAYS_ON]:
        level = f"{100 - y.percent(max(levels)):.2f}%"
        lines.append(tag("line.ceiling", x2="100%", y1=level, y2=level))
    for policy in FIXED, TIMETABLE, GEOFENCE, PAPER, RSUD:
        before, gamma = None, None
        for score, value in (run for run in runs if run[0].policy == policy):
            left, top = x.percent(100 * score.saved), 100 - y.percent(value)
            here = f"{left:.2f}%", f"{top:.2f}%"
            # A line joins a policy's runs. With several targets, it joins only those of one gamma.
            if before and not (by_target and score.gamma != gamma):
                ends = {"x1": before[0], "y1": before[1], "x2": here[0], "y2": here[1]}
                lines.append(tag(f"line.link.{_SYMBOLS[policy][0]}", **ends))
            words = f"target {target_share(score)}" if by_target else f"gamma {score.gamma:g}"
            label = _label(words, left, top, taken) if policy == RSUD else None
            hint = tag(
                "title", f"{policy}, gamma {score.gamma:g}" + f", target {target_share(score)}" * by_target
            )
            marks.append(tag("svg.point", hint, _symbol(policy), label, x=here[0], y=here[1]))
            before, gamma = here, score.gamma
    chart = plot(f"{title}, against energy saved", x, y, _HEIGHT, *lines, *marks)
    return tag("figure", tag("figcaption", title), chart, tag("p.axis", "Energy saved"))


def _label(words: str, left: float, top: float, taken: list[Spot]) -> Element | None:
    """Over or under its point, clear of what is `taken`, and with a line to it if it is far."""
    for shift in -17, 19, -31, -45:  # pixels down from the point, the best first
        middle = top * _HEIGHT / 100 + shift
        if all(abs(left - x) > _HALF_LABEL + half or abs(middle - y) > _LABEL_HEIGHT for x, y, half in taken):
            taken.append((left, middle, _HALF_LABEL))
            leader = tag("path.link.rsud", d=f"M0 -6V{shift + 7}") if shift < -17 else None
            return tag("g", leader, tag("text.gamma", words, y=shift + 4))
    return None


def _symbol(policy: str) -> Element:
    style, outline = _SYMBOLS[policy]
    return tag("path.ceiling" if policy == ALWAYS_ON else f"path.symbol.{style}", d=outline)
