from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rsud.cli.common import AsJson, Seed, compile_notice, print_json, print_table, printable, progress, say
from rsud.cli.plan.options import Iterations, Out, Plot, TimeLimit

if TYPE_CHECKING:
    from rsud.planning.replicas.baselines import Figures
    from rsud.planning.replicas.placing import ReplicaPlan, Service


def replicas(
    graph: Annotated[
        Path, typer.Argument(help="An edge list (source, target, weight), GraphML, or a plan of rings.")
    ],
    services: Annotated[int, typer.Option(min=1, help="Services to place, one after another.")] = 1,
    method: Annotated[str, typer.Option(help="auto, biased-ils or exact.")] = "auto",
    host_cost: Annotated[
        float, typer.Option(help="A replica costs this times its host's closeness centrality.")
    ] = 1000.0,
    weight: Annotated[
        str | None, typer.Option(help="The links' column that clients pay.  [default: weight, if any]")
    ] = None,
    hops: Annotated[bool, typer.Option("--hops", help="Clients pay hops, whatever the weights.")] = False,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    out: Out = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Choose the nodes of a network that host each service's replicas.

    Example: rsud plan replicas examples/replicas/backhaul.csv --services 2 --host-cost 20
    """
    from rsud.planning.output import check_outputs
    from rsud.planning.replicas import export, plan_replicas

    check_outputs(out, plot, graph)
    with compile_notice(), progress("Placing replicas") as advance:
        plan = plan_replicas(
            graph,
            services=services,
            method=method,
            host_cost=host_cost,
            weight=weight,
            hops=hops,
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
        placed = [
            {key: got for key, got in asdict(one).items() if key != "assignment"} for one in plan.services
        ]
        about = {
            "method": method,
            "weighted": plan.network.weighted,
            "parts": plan.parts,
            "notes": plan.notes,
        }
        print_json({"cost": plan.cost, "services": placed, **about, "seconds": plan.seconds})
    else:
        _print_plan(plan, method)
    for note in plan.notes:
        say(printable(note))


def _print_plan(plan: "ReplicaPlan", method: str) -> None:
    rows, totals = [], []
    for number, service in enumerate(plan.services, 1):
        proof = f" (bound {service.bound:.3f})" if service.bound is not None else ""
        totals.append((f"service {number}", f"{', '.join(service.hosts)}{proof}"))
        compared: dict[str, Service | Figures] = {method: service, **service.baselines}
        for name, one in compared.items():
            figures = f"{one.cost:.3f}", f"{one.mean_hops:.2f}", f"{one.worst_hops:.4g}"
            rows.append((f"{number} {name}", len(service.hosts), *figures))
    print_table(rows, ("service", "replicas", "cost", "mean hops", "worst hops"))
    print()
    paid = "link weights" if plan.network.weighted else "hops"
    print_table(
        [*totals, ("cost", f"{plan.cost:.3f} (clients pay {paid})"), ("seconds", f"{plan.seconds:.3f}")]
    )
