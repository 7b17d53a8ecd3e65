from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rsud.cli.common import AsJson, Seed, compile_notice, print_json, print_table, printable, progress, say
from rsud.cli.plan.options import Iterations, Out, Plot, TimeLimit

if TYPE_CHECKING:
    from rsud.planning.cycles.ringing import CyclePlan

_PARTS = ("opening", "assignment", "length")
_LISTED = 20  # names on one line of the terminal


def cycles(
    file: Annotated[Path, typer.Argument(help="A site list, or a TSPLIB file.")],
    hubs: Annotated[
        str | None,
        typer.Option(
            help="The nodes that may be hubs, as 1,5; the others are sites. With `all`, every node is a site "
            "and may hold a hub too.  [default: the file's hub column]"
        ),
    ] = None,
    opening_cost: Annotated[float, typer.Option(help="The cost of a hub, in units of distance.")] = 0.0,
    assignment_weight: Annotated[
        float, typer.Option(help="A site pays this times the distance to its hub.")
    ] = 0.0,
    assignment_costs: Annotated[
        Path | None, typer.Option(help="A table site, hub, cost. A pair that it lists pays that instead.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="A configuration, for its [tables.sites].")
    ] = None,
    method: Annotated[str, typer.Option(help="auto, grasp-plm or exact.")] = "auto",
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    out: Out = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Choose hubs, and join each hub's sites in one ring.

    Example: rsud plan cycles examples/cycles/sites.csv --opening-cost 1500 --assignment-weight 0.5
    """
    from rsud.planning.cycles import export, plan_cycles
    from rsud.planning.output import check_outputs

    check_outputs(out, plot, file, *filter(None, [assignment_costs, config]))
    with compile_notice(), progress("Planning rings") as advance:
        plan = plan_cycles(
            file,
            hubs=hubs,
            opening_cost=opening_cost,
            assignment_weight=assignment_weight,
            assignment_costs=assignment_costs,
            config=config,
            method=method,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            progress=advance,
        )
    if out:
        export.write_plan(out, plan)
    if plot:
        export.draw_plan(plot, plan)
    if as_json:
        parts = {part: sum(getattr(ring, part) for ring in plan.rings) for part in _PARTS}
        about = {"unused": plan.unused, "method": method, "notes": plan.notes, "seconds": plan.seconds}
        print_json({"cost": plan.cost, "bound": plan.bound, "cycles": plan.cycles, **parts, **about})
    else:
        _print_plan(plan)
    for note in plan.notes:
        say(printable(note))


def _print_plan(plan: "CyclePlan") -> None:
    columns = (*_PARTS, "cost")
    rows = [(r.hub, len(r.sites), *(f"{getattr(r, part):.1f}" for part in columns)) for r in plan.rings]
    print_table(rows, ("hub", "sites", *columns))
    print()
    lines = [(f"ring {ring.hub}", _listed(ring.sites)) for ring in plan.rings]
    if plan.unused:
        lines.append(("unused hubs", _listed(plan.unused)))
    proof = "" if plan.bound is None else f" (bound {plan.bound:.1f})"
    print_table([*lines, ("cost", f"{plan.cost:.1f}{proof}"), ("seconds", f"{plan.seconds:.3f}")])


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
