"""The report, from the verdict down to what it rests on."""

from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from rsud import __version__
from rsud.config.schema import Rsu
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats
from rsud.simulation.report.charts import timeline
from rsud.simulation.report.city import city
from rsud.simulation.report.figures import counted, covered_share, duration, energy, is_poor
from rsud.simulation.report.markup import key, tag
from rsud.simulation.report.policies import policies
from rsud.simulation.report.sentences import feed_timing, hearing, rivals_as_good
from rsud.simulation.results import Results
from rsud.simulation.score import Breakdown, Score

_NOTHING_FROM_OUTSIDE = "default-src 'none'; style-src 'unsafe-inline'"
_YEAR_S = 365.25 * 86_400
_JOULES_PER_KWH = 3.6e6
_LEAST_SAVING = 0.0005  # a smaller share would be shown as 0.0%


def render(results: Results, feed_name: str) -> str:
    """The first run is told in full, and the others beside it."""
    zone, (score, breakdown) = results.zone, results.runs[0]
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_NOTHING_FROM_OUTSIDE),
        tag("title", f"rsud: energy report for {feed_name}"),
        tag("style", files(__package__).joinpath("style.css").read_text(encoding="utf-8")),
    )
    facts = feed_name, f"zone {zone.config.zone}", duration(score.seconds), f"gamma {score.gamma:g}"
    body = tag(
        "body",
        tag("header", tag("p", tag("b", "rsud"), " Energy report"), tag("p.note", " · ".join(facts))),
        _verdict(results),
        *(tag("p.notice.warning", tag("b", "Warning: "), words) for words in results.warnings.values()),
        *(tag("p.notice", words) for words in hearing(results)),
        *(tag("p.notice.rival", words) for words in rivals_as_good(results)),
        None if results.no_saving else _tiles(score, breakdown, zone.sites),
        _section("time", "Over time", *_over_time(results)),
        _section("map", "RSU by RSU", city(zone.sites, breakdown)),
        _section("policies", "Side by side", *policies(results)) if len(results.runs) > 1 else None,
        _section("basis", "What this rests on", tag("ul.basis", *(tag("li", x) for x in _basis(results)))),
        tag("footer.note", f"Simulated by rsud {__version__}. Nothing here was measured on an RSU."),
    )
    # As bytes, because that spells out what UTF-8 cannot hold: a file's name may have such characters.
    return f"<!doctype html>\n{tostring(tag('html', head, body, lang='en'), 'utf-8', 'html').decode()}\n"


def _section(name: str, title: str, *parts: Element) -> Element:
    return tag("section", tag("h2", title), *parts, id=name)


def _verdict(results: Results) -> Element:
    if results.no_saving:
        return tag("h1", f"No verdict, and no saving is stated: {results.no_saving.reason}.")
    score, rsus = results.scores[0], len(results.zone.sites)
    everything = f"all {rsus:,} roadside units" if rsus > 1 else "the one roadside unit"
    poor = is_poor(score.uncovered_seconds, score.vehicle_seconds)
    return tag(
        "h1",
        "On this traffic, rsud covers vehicles for ",
        tag("em.poor" if poor else "em", covered_share(score)),
        " of their time in reach, and uses ",
        tag("em", f"{score.saved:.1%} less energy") if score.saved >= _LEAST_SAVING else "no less energy",
        f" than keeping {everything} on.",
    )


def _tiles(score: Score, breakdown: Breakdown, sites: Sites) -> Element:
    always_on_kwh = float(sites.on_watts.sum()) * score.seconds / _JOULES_PER_KWH
    saved_kwh, most_on = score.saved * always_on_kwh, breakdown.rsus_on[breakdown.settling :].max()
    beyond = f"; {score.out_of_range:,} more were out of range" if score.out_of_range else ""
    missed = f"no RSU was awake for {score.uncovered_seconds:,} of {score.vehicle_seconds:,} vehicle-seconds"
    tiles = (
        ("Covered", covered_share(score), missed),
        ("Energy saved", energy(saved_kwh), f"of {energy(always_on_kwh)}, in {duration(score.seconds)}"),
        ("In a year", energy(saved_kwh * _YEAR_S / score.seconds), "if traffic were always like this"),
        ("RSUs on", f"{score.rsus_on:,.1f}", f"of {len(sites):,} on average; {most_on:,.0f} at most"),
        ("Not served", f"{score.unserved:,}", f"of {counted(score.judged, 'report')}{beyond}"),
    )
    cells = (
        tag("div", tag("dt", name), tag("dd", value), tag("dd.note", note)) for name, value, note in tiles
    )
    return tag("dl.tiles", *cells)


def _over_time(results: Results) -> list[Element]:
    breakdown, sites, period_s = results.runs[0][1], results.zone.sites, results.zone.config.control.period_s

    def chart(title: str, values: Floats, height: int, ceiling: float | None = None) -> Element:
        drawn = timeline(f"{title} over time", values, period_s, breakdown.settling, height, ceiling)
        return tag("figure", tag("figcaption", title), drawn)

    square = {"x": -8, "y": -6, "width": 16, "height": 12}
    legend = [
        (tag("path.line", d="M-8 0H8"), "rsud"),
        (tag("path.ceiling", d="M-9 0H9"), "Always on"),
        (tag("rect.saved", **square), "Asleep" if results.no_saving else "Saved"),
        *[(tag("rect.settling", **square), "Start-up, not counted")] * (breakdown.settling > 0),
    ]
    size, unit = (1000, "kW") if sites.on_watts.sum() >= 10_000 else (1, "W")
    return [
        key(*legend),
        chart(f"Power, {unit}", breakdown.watts / size, 190, float(sites.on_watts.sum()) / size),
        chart("RSUs on", breakdown.rsus_on, 130, len(sites)),
        chart("Vehicles", breakdown.vehicles, 80),
        *([chart("Vehicles not covered", breakdown.uncovered, 80)] if breakdown.dark.counts.any() else []),
        *([chart("Reports not served", breakdown.unserved, 80)] if breakdown.failures.counts.any() else []),
    ]


def _basis(results: Results) -> list[str]:
    sites, score, usual = results.zone.sites, results.runs[0][0], Rsu()
    power = f"An RSU draws {_span(sites.on_watts)} W when on and {_span(sites.sleep_watts)} W asleep."
    if always_on := sites.on_watts.sum():
        power += f" So no policy can save more than {1 - sites.watts(sites.always_on) / always_on:.1%}."
    if (sites.on_watts == usual.on_watts).all() and (sites.sleep_watts == usual.sleep_watts).all():
        power += " These are rsud's defaults: measure your own hardware before you plan on the saving."
    notes = [
        power,
        _radio(sites),
        f"The feed has {counted(results.reports, 'usable report')} of a vehicle's position. "
        + feed_timing(results),
        "Every second of every vehicle within some site's reach is judged, at a position interpolated "
        "between its reports. It is covered if an awake RSU is in reach. No vehicle is excused.",
        "A vehicle's latest report in each period is judged too, once there has been time to wake an RSU "
        "for it. It is "
        "served if the RSU that the vehicle had been told to use is awake and in range.",
        "A sleeping RSU hears nobody, so positions have to arrive by another way, such as a mobile network.",
    ]
    if score.out_of_range:
        notes.append(f"Out of every RSU's range, and not judged: {counted(score.out_of_range, 'report')}.")
    if results.refused:
        reasons = (f"{count:,} {reason}" for reason, count in results.refused.most_common())
        notes.append(f"Refused: {', '.join(reasons)}.")
    return notes


def _radio(sites: Sites) -> str:
    wakes = f"takes {_span(sites.wake_s)} s to wake"
    if not sites.shapes:
        return (
            f"It reaches {_span(sites.range_m)} m, and {wakes}. "
            "Throughput follows from distance alone: buildings and interference are not modelled."
        )
    circles = sites.range_m[[name not in sites.shapes for name in sites.ids]]
    reach = "each RSU its reach"
    if len(circles):
        reach = f"the reach of {len(sites.shapes):,} of the {len(sites):,} RSUs"
        reach += f"; any other reaches {_span(circles)} m all round"
    signals = sum(bool(shape.signal) for shape in sites.shapes.values())
    basis = "the file's signal" if signals else "distance alone"
    if 0 < signals < len(sites):
        basis += f" for {counted(signals, 'RSU')}, and from distance for the rest"
    return (
        f"It {wakes}. The coverage file gives {reach}. That file is taken as true, so buildings count "
        f"as far as it shows them. Throughput follows from {basis}. Interference is not modelled."
    )


def _span(values: Floats) -> str:
    """Their range, as in "5 to 8", or the one value if all are the same."""
    return " to ".join(dict.fromkeys(f"{value:g}" for value in (values.min(), values.max())))
