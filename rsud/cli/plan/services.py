from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rsud.cli.common import AsJson, Seed, compile_notice, print_json, print_table, printable, progress, say
from rsud.cli.plan.options import Iterations, Out, Plot, TimeLimit
from rsud.errors import InputError, suggest

if TYPE_CHECKING:
    from rsud.cli.plan.verify import Check
    from rsud.planning.services.plan import ServicePlan

_MOST_ROWS = 30


def services(
    sites: Annotated[Path, typer.Argument(help="The candidates, as a site list.")],
    demand: Annotated[
        list[Path], typer.Argument(help="Tables (lat, lon, service, demand) or traffic feeds.")
    ],
    catalog: Annotated[
        Path | None, typer.Option("--services", help="A TOML file of ranges, capacities and costs.")
    ] = None,
    coverage: Annotated[
        Path | None, typer.Option(help="A coverage file: where each site's svc really reaches.")
    ] = None,
    method: Annotated[str, typer.Option(help="auto, ssh, osshu or exact.")] = "auto",
    order: Annotated[
        str | None, typer.Option(help="For osshu: the services in turn, or best.  [default: wifi,svc,alarm]")
    ] = None,
    max_boxes: Annotated[
        int | None, typer.Option(help="Boxes of one service that a site may have.  [default: 1]")
    ] = None,
    share: Annotated[
        float | None, typer.Option(help="The part of each service's demand to serve.  [default: 1]")
    ] = None,
    range_margin: Annotated[
        float | None, typer.Option(help="Plan as if ranges were this many metres shorter.  [default: 0]")
    ] = None,
    capacity_margin: Annotated[
        float | None, typer.Option(help="Plan as if boxes had this share less capacity.  [default: 0]")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="A daemon's configuration, for the feeds and the RSUs."),
    ] = None,
    check: Annotated[bool, typer.Option(help="Simulate each feed on the plan's RSUs.")] = True,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    out: Out = None,
    out_service: Annotated[
        str | None, typer.Option(help="Write to --out only the sites with this service, such as svc.")
    ] = None,
    unserved: Annotated[
        Path | None, typer.Option(help="Write the unserved demand to this .csv or .geojson file.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Choose the sites to open, and the service boxes to mount at each.

    Example: rsud plan services examples/services/lampposts.csv examples/services/demand.csv
    """
    from rsud.planning.services import export, plan_services
    from rsud.planning.services.inputs.catalog import read_catalog

    _check_outputs(
        out, unserved, plot, coverage, [path for path in (sites, *demand, catalog, coverage, config) if path]
    )
    if out_service is not None:
        out_service, known = out_service.lower(), read_catalog(catalog).services
        if not out or out_service not in known:
            raise InputError(f"--out-service: {suggest(out_service, known) if out else 'add --out FILE'}")
    with compile_notice(), progress("Siting services") as advance:
        plan = plan_services(
            sites,
            demand,
            services=catalog,
            coverage=coverage,
            method=method,
            order=order,
            max_boxes=max_boxes,
            share=share,
            range_margin_m=range_margin,
            capacity_margin=capacity_margin,
            config=config,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            progress=advance,
        )
    if out and not plan.boxes and (lost := [one for one in plan.unserved if one.reason != "beyond_share"]):
        raise InputError(
            f"{sites}: none of these sites has any demand in range, such as that of {lost[0].place}, "
            f"so {out} is not written: add sites, or check their ranges"
        )
    if out and (beside := export.write_plan(out, plan, out_service)):
        say(printable(f"{beside} has the shapes of these sites: name it as `coverage` in the configuration."))
    if unserved:
        export.write_unserved(unserved, plan)
    if plot:
        export.draw_plan(plot, plan)
    checks, warnings = _simulated(plan) if check and plan.inputs.feeds else ([], [])
    notes = plan.notes + warnings
    if as_json:
        parts = {
            "services": {name: asdict(supply) for name, supply in plan.services.items()},
            "unserved": [asdict(one) for one in plan.unserved],
            "checks": [asdict(one) for one in checks],
        }
        about = {"method": method, "order": plan.order, "notes": notes, "seconds": plan.seconds}
        print_json({"cost": plan.cost, "bound": plan.bound, "boxes": plan.boxes, **parts, **about})
    else:
        _print_plan(plan)
        _print_checks(checks)
    for note in notes:
        say(printable(note))


def _check_outputs(
    out: Path | None, unserved: Path | None, plot: Path | None, coverage: Path | None, inputs: list[Path]
) -> None:
    """Refuse, before the search, files that cannot be written or that would overwrite each other."""
    from rsud.planning.coverage_file import coverage_beside
    from rsud.planning.output import check_outputs

    check_outputs(out, plot, *inputs)
    check_outputs(unserved, None, *inputs)
    if out and coverage:
        check_outputs(coverage_beside(out), None, *inputs)
        if unserved and unserved.resolve() == coverage_beside(out).resolve():
            raise InputError(f"{unserved}: the plan's coverage file goes there: name another for --unserved")
    if out and unserved and out.resolve() == unserved.resolve():
        raise InputError(f"{out}: it is named for both --out and --unserved: give each its own file")


def _simulated(plan: "ServicePlan") -> tuple[list["Check"], list[str]]:
    """The check of each feed, and the warnings that they call for."""
    from rsud.cli.plan.verify import check_plan, warning

    with compile_notice(), progress("Checking the plan") as advance:
        checks = [check for feed in plan.inputs.feeds if (check := check_plan(plan, feed, advance))]
    return checks, [text for check in checks if (text := warning(check, plan))]


def _print_checks(checks: list["Check"]) -> None:
    def percent(share: float | None) -> str:
        return "-" if share is None else f"{share:.2%}"

    rows = [
        (
            one.feed,
            percent(one.served),
            one.out_of_range,
            f"{one.rsus_on:.1f} of {one.rsus}",
            percent(one.saved),
        )
        for one in checks
    ]
    if rows:
        print()
        print_table(rows, ("simulated", "reports served", "out of range", "RSUs on", "energy saved"))


def _print_plan(plan: "ServicePlan") -> None:
    _print_some([(site, " ".join(boxes)) for site, boxes in plan.boxes.items()], ("site", "boxes"), "--out")
    left = sorted(plan.unserved, key=lambda one: one.reason == "beyond_share")
    _print_some(
        [(one.place, one.service, f"{one.demand:.10g}", one.reason) for one in left],
        ("unserved", "service", "demand", "reason"),
        "--unserved",
    )
    rows = [
        (name, one.boxes, one.sites, f"{one.cost:.2f}", f"{one.demand:.10g}", f"{one.served:.10g}")
        for name, one in plan.services.items()
    ]
    print_table(rows, ("service", "boxes", "sites", "box cost", "demand", "served"))
    print()
    totals = [("open sites", f"{len(plan.boxes)} of {len(plan.inputs.candidates.sites)}")]
    totals += [("order", ", ".join(plan.order))] if plan.order else []
    totals += [("cost", f"{plan.cost:.2f}")]
    if plan.bound is not None:
        gap = f" (the cost is {plan.cost / plan.bound - 1:.2%} above it)" if plan.bound else ""
        totals += [("bound", f"{plan.bound:.2f}{gap}")]
    print_table([*totals, ("seconds", f"{plan.seconds:.3f}")])


def _print_some(rows: list[tuple[str, ...]], header: tuple[str, ...], option: str) -> None:
    """The first rows of a table. `option` is the one that writes them all."""
    if rows:
        print_table(rows[:_MOST_ROWS], header)
        more = len(rows) - _MOST_ROWS
        print(f"and {more} more: {option} and --json list them all\n" if more > 0 else "")
