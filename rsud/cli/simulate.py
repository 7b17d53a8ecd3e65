from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsud.cli.common import AsJson, ConfigFile, compile_notice, output_file, print_json, print_table, progress
from rsud.errors import InputError

if TYPE_CHECKING:
    from rsud.simulation.play import Results


def simulate(
    feed: Annotated[Path, typer.Argument(help="A recording or a trace.")],
    config: ConfigFile,
    gamma: Annotated[
        str | None, typer.Option(help="One or more, such as 0,10,30.  [default: the configuration's]")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also play always-on, a fixed set and the paper.")
    ] = False,
    messages: Annotated[
        Path | None, typer.Option(help="Write each message of the first gamma, as a JSON line.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the result, with charts and a map, as one HTML file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play a feed through the controller, with no broker, and say what it saves.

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
    if as_json:
        scores = [asdict(score) for score, _ in results.runs]
        print_json(
            {
                **scores[0],
                "rsus": len(zone.sites),
                "reports": results.reports,
                "refused": results.refused,
                "policies": scores,
            }
        )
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


def _print(results: "Results") -> None:
    from rsud.simulation.report.figures import served_share

    first = results.runs[0][0]
    print(f"{results.reports} reports, {len(results.zone.sites)} RSUs, {first.seconds:.0f} s counted\n")
    header = "policy", "gamma", "kWh", "saved", "RSUs on", "served", "Mb/s", "switches/min", "handovers/min"
    rows = [
        (
            score.policy,
            f"{score.gamma:g}",
            f"{score.kwh:.4f}",
            f"{score.saved:.1%}",
            f"{score.rsus_on:.1f}",
            "-" if score.served is None else served_share(score),
            "-" if score.mean_mbps is None else f"{score.mean_mbps:.1f}",
            f"{score.switches_per_min:.1f}",
            f"{score.handovers_per_min:.2f}",
        )
        for score, _ in results.runs
    ]
    print_table(rows, header)
    if first.served is None:
        print("\nNo vehicle was judged: the feed is very short, or runs nowhere near these sites.")
    if first.out_of_range:
        print(f"\nOut of every RSU's range, and not judged: {first.out_of_range} reports")
    if results.refused:
        print(
            "\nRefused: " + ", ".join(f"{count} {reason}" for reason, count in results.refused.most_common())
        )
