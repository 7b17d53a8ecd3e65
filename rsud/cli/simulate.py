from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsud.cli.common import (
    AsJson,
    ConfigFile,
    compile_notice,
    output_file,
    print_json,
    print_table,
    progress,
    say,
)
from rsud.errors import InputError

if TYPE_CHECKING:
    from rsud.simulation.results import Results


def simulate(
    feed: Annotated[Path, typer.Argument(help="A recording or a trace.")],
    config: ConfigFile,
    gamma: Annotated[
        str | None, typer.Option(help="One or more, such as 0,10,30.  [default: the configuration's]")
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare", help="Also play always-on, a fixed set, a timetable, a geofence and the paper."
        ),
    ] = False,
    messages: Annotated[
        Path | None, typer.Option(help="Write each message of the first gamma, as a JSON line.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the result, with charts and a map, as one HTML file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play a feed through the controller, with no broker, and say what it covers and saves.

    Example: rsud simulate sim_feeds/day.fcd.xml --config config/rsud.toml --compare --gamma 0,10
    """
    import msgspec

    from rsud.feeds.reader import read_feed
    from rsud.network.zone import load_zone

    zone = load_zone(config)
    gammas = [zone.config.cost.gamma] if gamma is None else _gammas(gamma)
    inputs = [feed, config, *(Path(name) for name in (zone.config.sites, zone.config.area) if name)]
    if report and messages and report.resolve() == messages.resolve():
        raise InputError(f"{report}: it is given to both --report and --messages: name two files")
    from rsud.simulation import play
    from rsud.simulation.report import render

    with ExitStack() as stack:
        file = messages and stack.enter_context(output_file(messages, *inputs))
        page = report and stack.enter_context(output_file(report, *inputs))
        stack.enter_context(compile_notice())
        show = stack.enter_context(progress("Simulating"))

        def publish(t: float, topic: str, payload: dict[str, Any]) -> None:
            assert file
            file.write(msgspec.json.encode({"t": t, "topic": topic, "payload": payload}).decode() + "\n")

        results = play.simulate(
            zone, lambda: read_feed(feed, zone.config, show), gammas, compare, publish if file else None
        )
        if not results.runs:
            raise InputError(
                f"{feed}: no usable report (refused: {dict(results.refused)}): see `rsud decode`"
            )
        if page:
            page.write(render(results, feed.name))
    for warning in results.warnings.values():
        say(f"warning: {warning}")
    if as_json:
        print_json(_summary(results))
    else:
        _print(results)


def _gammas(text: str) -> list[float]:
    try:
        gammas = [float(part) for part in text.split(",")]
    except ValueError:
        gammas = []
    if not gammas or not all(0 <= gamma <= 1e6 for gamma in gammas):
        raise InputError(
            f"--gamma {text}: give numbers from 0 to 1000000 with commas between, such as 0,10,30"
        )
    return list(dict.fromkeys(gammas))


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
        "rsus": len(results.zone.sites),
        "reports": results.reports,
        "refused": results.refused,
        "policies": rows,
    }


def _print(results: "Results") -> None:
    from rsud.simulation.report.figures import covered_share, served_share
    from rsud.simulation.report.sentences import feed_timing, rivals_as_good, settings

    first = results.scores[0]
    print(f"{results.reports} reports, {len(results.zone.sites)} RSUs, {first.seconds:.0f} s counted")
    print(feed_timing(results), end="\n\n")
    header = "policy", "gamma", "covered", "kWh", "saved", "RSUs on", "served", "Mb/s"
    rows = [
        (
            score.policy,
            f"{score.gamma:g}",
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
    for sentences in filter(None, (rivals_as_good(results), settings(results))):
        print("", *sentences, sep="\n")
    if first.out_of_range:
        print(f"\nOut of every RSU's range, and not judged: {first.out_of_range} reports")
    if results.refused:
        print(
            "\nRefused: " + ", ".join(f"{count} {reason}" for reason, count in results.refused.most_common())
        )
