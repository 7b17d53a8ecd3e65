import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from rsud.cli.common import (
    AsJson,
    ConfigFile,
    compile_notice,
    output_file,
    print_json,
    print_table,
    printable,
    progress,
    say_how_read,
    warn,
)
from rsud.errors import InputError

if TYPE_CHECKING:
    from rsud.simulation.policy import Publish
    from rsud.simulation.results import Results

_BATCH = 200
_LIMITS = {
    "--gamma": (0, 1e6, "from 0 to 1000000 with commas between, such as 0,10,30"),
    "--target": (1e-6, 1, "above 0 and up to 1 with commas between, such as 0.95,0.99"),
}


class _HeardBy(StrEnum):
    ANYWHERE = "anywhere"
    RSUS = "rsus"


def simulate(
    feed: Annotated[Path, typer.Argument(help="A recording or a trace.")],
    config: ConfigFile,
    gamma: Annotated[
        str | None, typer.Option(help="One or more, such as 0,10,30.  [default: the configuration's]")
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(
            help="Coverage targets, such as 0.95,0.99.  "
            "[default: the configuration's; for a report, also a looser and a stricter one]"
        ),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare", help="Also play always-on, a fixed set, a timetable, a geofence and the paper."
        ),
    ] = False,
    messages: Annotated[
        Path | None, typer.Option(help="Write each message of the first run, as a JSON line.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the result, with charts and a map, as one HTML file.")
    ] = None,
    learn: Annotated[
        Path | None, typer.Option(help="Write what was learnt of the roads, for a daemon to start from.")
    ] = None,
    roads: Annotated[Path | None, typer.Option(help="Start from such a file, and not from nothing.")] = None,
    heard_by: Annotated[
        _HeardBy,
        typer.Option(help="With rsus, a report is lost unless an awake RSU can hear it. rsud is not told."),
    ] = _HeardBy.ANYWHERE,
    as_json: AsJson = False,
) -> None:
    """Play a feed through the controller, with no broker, and say what it covers and saves.

    Example: rsud simulate day.fcd.xml --config rsud.toml --compare --gamma 0,10
    """
    from rsud.feeds.reader import read_feed
    from rsud.feeds.speeds import SpeedCheck
    from rsud.network.zone import load_zone
    from rsud.tables import Reading

    zone = load_zone(config)
    gammas = [zone.config.cost.gamma] if gamma is None else _numbers("--gamma", gamma)
    targets = (
        _targets_around(zone.config.control.coverage_target, bool(report))
        if target is None
        else _numbers("--target", target)
    )
    inputs = [
        feed,
        config,
        *(Path(name) for name in (zone.config.sites, zone.config.area, zone.config.coverage) if name),
    ]
    if report and messages and report.resolve() == messages.resolve():
        raise InputError(f"{report}: it is given to both --report and --messages: name two files")
    if learn and learn.resolve() in (each.resolve() for each in (report, messages, *inputs) if each):
        raise InputError(f"{learn}: --learn would overwrite another file of this command: name a new one")
    from rsud.control.roads_file import read_roads
    from rsud.simulation import play
    from rsud.simulation.report import render

    say_how_read(zone.sites.reading)
    readings, speeds = list[Reading](), SpeedCheck(zone.config)
    with ExitStack() as stack:
        stack.callback(lambda: say_how_read(*readings))  # also before an error
        stack.enter_context(compile_notice())
        learnt = read_roads(roads) if roads else None
        if learnt and not learnt.is_near(zone.sites.plane):
            raise InputError(f"{roads}: its roads are in another town than these sites")
        roads_file = learn and stack.enter_context(output_file(learn, *inputs))
        messages_file = messages and stack.enter_context(output_file(messages, *inputs))
        page = report and stack.enter_context(output_file(report, *inputs))
        show = stack.enter_context(progress("Simulating"))

        publish = stack.enter_context(_json_lines(messages_file)) if messages_file else None
        # A run makes millions of tuples and hardly a cycle, and a full collection would walk all of numba.
        gc.freeze()
        gc.set_threshold(100_000)
        results = play.simulate(
            zone,
            lambda: speeds.watching(read_feed(feed, zone.config, show, readings=readings)),
            gammas,
            compare,
            publish,
            targets,
            learnt,
            heard_by.value,
        )
        if not results.runs:
            raise InputError(
                f"{feed}: no usable report (refused: {dict(results.refused)}): see `rsud decode`"
            )
        if disagreement := speeds.warning(next(iter(readings), None)):
            results.warnings["speeds"] = disagreement
        own_warnings = list(results.warnings.values())
        for reading in zone.sites.reading, *readings:
            results.warnings |= {f"{reading.section}.{kind}": text for kind, text in reading.warnings.items()}
        if roads_file and results.roads:
            roads_file.buffer.write(results.roads.encoded())
        if page:
            page.write(render(results, feed.name))
    warn(*own_warnings)
    if as_json:
        columns = {each.section: each.columns() for each in (zone.sites.reading, *readings[:1])}
        print_json(_summary(results) | {"columns": columns})
    else:
        _print(results)


@contextmanager
def _json_lines(file: TextIO) -> Iterator["Publish"]:
    """Writes the messages in batches, which is quicker."""
    import msgspec

    encode_lines = msgspec.json.Encoder().encode_lines
    batch: list[dict[str, Any]] = []

    def publish(t: float, topic: str, payload: dict[str, Any]) -> None:
        batch.append({"t": t, "topic": topic, "payload": payload})
        if len(batch) == _BATCH:
            file.buffer.write(encode_lines(batch))
            batch.clear()

    yield publish
    file.buffer.write(encode_lines(batch))


def _numbers(option: str, text: str) -> list[float]:
    low, high, advice = _LIMITS[option]
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if not numbers or not all(low <= number <= high for number in numbers):
        raise InputError(f"{option} {text}: give numbers {advice}")
    return list(dict.fromkeys(numbers))


def _targets_around(target: float | None, with_others: bool) -> list[float | None]:
    """The configured target, and perhaps those that allow four times and a fifth of its misses."""
    if target is None or not with_others:
        return [target]
    others = (round(1 - (1 - target) * times, 6) for times in (4, 0.2))
    return list(dict.fromkeys([target, *(other for other in others if other > 0)]))


def _summary(results: "Results") -> dict[str, Any]:
    rows = [
        {
            "covered": score.covered,
            **asdict(score),
            "saved": None if results.no_saving else score.saved,
            "as_good_as_rsud": results.as_good_as_rsud(score),
        }
        for score in results.scores
    ]
    return {
        **rows[0],
        "no_saving": results.no_saving and asdict(results.no_saving),
        "warnings": results.warnings,
        "feed": results.feed,
        "sources": [
            {key: getattr(source, key) for key in ("name", "state", "unwell_s", "cause")}
            for source in results.sources
        ],
        "deaf_s": results.deaf_s,
        "heard_by": results.heard_by,
        "rsus": len(results.zone.sites),
        "reports": results.reports,
        "refused": results.refused,
        "policies": rows,
    }


def _print(results: "Results") -> None:
    from rsud.simulation.report.figures import covered_share, served_share, target_cell
    from rsud.simulation.report.sentences import feed_timing, hearing, rivals_as_good, settings

    first = results.scores[0]
    print(f"{results.reports} reports, {len(results.zone.sites)} RSUs, {first.seconds:.0f} s counted")
    print(feed_timing(results), end="\n\n")
    header = (
        "policy",
        "gamma",
        *["target"] * results.has_targets,
        "covered",
        "kWh",
        "saved",
        "RSUs on",
        "served",
        "Mb/s",
    )
    rows = [
        (
            score.policy,
            f"{score.gamma:g}",
            *[target_cell(score)] * results.has_targets,
            covered_share(score),
            f"{score.kwh:.4f}",
            "-" if results.no_saving else f"{score.saved:.1%}",
            f"{score.rsus_on:.1f}",
            served_share(score),
            "-" if score.mean_mbps is None else f"{score.mean_mbps:.1f}",
            f"{score.switches_per_min:.1f}",
            f"{score.handovers_per_min:.2f}",
        )
        for score in results.scores
    ]
    print_table(rows, (*header, "switches/min", "handovers/min"))
    if results.no_saving:
        print(f"\nNo saving is stated: {results.no_saving.reason}.")
    for sentences in filter(None, (hearing(results), rivals_as_good(results), settings(results))):
        print("", *map(printable, sentences), sep="\n")
    if first.out_of_range:
        print(f"\nOut of every RSU's range, and not judged: {first.out_of_range} reports")
    if results.refused:
        print(
            "\nRefused: " + ", ".join(f"{count} {reason}" for reason, count in results.refused.most_common())
        )
