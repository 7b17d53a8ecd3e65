from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import (
    AsJson,
    ConfigFile,
    print_json,
    print_table,
    printable,
    progress,
    say,
    say_how_read,
    warn,
)
from rsud.errors import InputError, require


def coverage(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(help="The GeoJSON file to write.")],
    buildings: Annotated[
        Path | None, typer.Option(help="Footprints: GeoJSON, .osm, .osm.pbf or SUMO polygons.")
    ] = None,
    survey: Annotated[
        Path | None, typer.Option(help="Where RSUs were heard: rsu, lat, lon, and perhaps signal_dbm.")
    ] = None,
    feed: Annotated[Path | None, typer.Option(help="A recording of what the RSUs forwarded.")] = None,
    budget_db: Annotated[float, typer.Option(help="With buildings: the loss that a link can bear.")] = 112.0,
    margin_db: Annotated[float, typer.Option(help="Claim only where the signal has this to spare.")] = 0.0,
    sensitivity_dbm: Annotated[
        float, typer.Option(help="With a survey's signal: the weakest that a receiver can use.")
    ] = -92.0,
    spread_m: Annotated[
        float, typer.Option(help="With a survey or a feed: how far around it a position counts.")
    ] = 30.0,
    plot: Annotated[Path | None, typer.Option(help="Draw the shapes, as PNG or SVG.")] = None,
    as_json: AsJson = False,
) -> None:
    """Work out where each RSU really reaches, and write the file for the key `coverage`.

    Example: rsud coverage --config rsud.toml --buildings town.osm.pbf --out coverage.geojson
    """
    sources = [path for path in (buildings, survey, feed) if path]
    if len(sources) != 1:
        raise InputError("give exactly one of --buildings, --survey and --feed")
    _check_limits(
        budget_db=(budget_db, 60, 200),
        margin_db=(margin_db, 0, 60),
        sensitivity_dbm=(sensitivity_dbm, -150, 0),
        spread_m=(spread_m, 5, 250),
    )
    for module in ("shapely", "scipy", "matplotlib"):
        require(module, "coverage")
    from rsud.config import load_config
    from rsud.network.sites import read_sites
    from rsud.planning.output import FIGURES, check_output, figure, write_whole
    from rsud.reach import findings
    from rsud.reach.outline import as_geojson

    settings = load_config(config)
    if feed and not any(entry.rsu_wildcard for entry in settings.telemetry):
        raise InputError(
            f"{config}: --feed needs to know which RSU forwarded a message: "
            "set rsu_wildcard in a [[telemetry]] entry, to the + of its topic that names the RSU"
        )
    sites = read_sites(Path(settings.sites), settings.rsu, settings.tables)
    warn(*sites.reading.warnings.values())
    inputs = [config, Path(settings.sites), *sources, *([Path(settings.area)] if settings.area else [])]
    check_output(out, (".geojson", ".json"), *inputs)
    if plot:
        check_output(plot, FIGURES, *inputs)

    footprints = positions = None
    if buildings:
        from rsud.reach.buildings import read_buildings
        from rsud.reach.obstacles import predict

        footprints, count, repaired, skipped = read_buildings(buildings, sites, settings.feeds)
        say(f"{count} buildings, {len(footprints)} near a site, {repaired} repaired{_left_out(skipped)}")
        pending = predict(sites, footprints, budget_db - margin_db)
    else:
        from rsud.reach.heard import read_forwarded, read_survey
        from rsud.reach.survey import infer

        skipped = Counter[str]()
        with progress("Reading") as tell:
            if survey:
                heard = read_survey(survey, sites, skipped, settings.tables, say_how_read)
            else:
                heard = read_forwarded(sources[0], settings, sites, skipped, tell)
        positions = heard.lon_lat
        say(f"{len(positions)} positions{_left_out(skipped)}")
        pending = infer(sites, heard, spread_m, sensitivity_dbm + margin_db, drop_weak=margin_db > 0)
    reaches = []
    with progress("Tracing") as tell:
        for reach in pending:
            reaches.append(reach)
            tell((reach.site + 1) / len(sites))

    write_whole(out, as_geojson(reaches, sites).encode())
    if plot:
        with figure(plot) as axes:
            findings.draw(axes, reaches, sites, footprints, positions)
    found = findings.findings(reaches, sites)
    warnings = list(findings.warnings(found, sites, footprints))
    if as_json:
        print_json({"sites": [each._asdict() for each in found], "warnings": warnings})
        return
    print_table(
        [(e.id, f"{e.area_m2 / 1e4:.1f}", f"{e.share_of_circle:.0%}", e.farthest_m) for e in found],
        ("site", "hectares", "of its circle", "farthest m"),
    )
    for warning in warnings:
        print(printable(warning))
    say(printable(f"Wrote {out}. Name it in the key `coverage`, at the top of the configuration."))


def _check_limits(**options: tuple[float, float, float]) -> None:
    for name, (value, low, high) in options.items():
        if not low <= value <= high:
            raise InputError(f"--{name.replace('_', '-')} is {value:g}: give a number from {low} to {high}")


def _left_out(skipped: Counter[str]) -> str:
    listed = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common())
    return printable(f". Left out: {listed}." if listed else ".")
