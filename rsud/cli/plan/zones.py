from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import AsJson, print_json, print_table, say, warn
from rsud.cli.plan.options import Plot


def zones(
    sites: Annotated[Path, typer.Argument(help="The region's RSUs, as a site list.")],
    count: Annotated[int, typer.Option(min=1, help="How many zones.")],
    out: Annotated[Path, typer.Option(help="The folder for the zones' files.")] = Path("zones"),
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="A configuration whose keys every zone takes over.")
    ] = None,
    coverage: Annotated[
        Path | None, typer.Option(help="The region's coverage file.  [default: that of --config]")
    ] = None,
    topic: Annotated[str, typer.Option(help="The telemetry that all zones read.")] = "rsud/+/telemetry/+",
    force: Annotated[bool, typer.Option("--force", help="Replace the zones that the folder holds.")] = False,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Split a region into zones, and write an area, a site list and a configuration for each.

    Example: rsud plan zones sites.csv --count 2 --out zones
    """
    from rsud.planning.output import check_outputs
    from rsud.planning.zones import plan_zones

    plan = plan_zones(sites, count, config=config, topic=topic, coverage=coverage)
    if plot and plot.parent.resolve() != out.resolve():  # that folder may have yet to be made
        check_outputs(None, plot, *plan.inputs)
    plan.write(out, force)
    if plot:
        plan.plot(plot)
    listed = [
        {"zone": zone.name, "sites": len(zone.sites), "config": str(out / f"{zone.name}.toml")}
        for zone in plan.zones
    ]
    if as_json:
        print_json({"zones": listed, "lost_share": plan.lost_share})
    else:
        print_table([list(row.values()) for row in listed], list(listed[0]))
    warn(*plan.notes)
    if plan.lost_share:
        say(
            f"About {plan.lost_share:.2%} of the ground in reach is reached only from another zone, so a "
            "vehicle there gets no RSU. Fewer zones lose less."
        )
