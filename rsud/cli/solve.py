from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rsud.cli.common import AsJson, Seed, compile_notice, positive, print_json, print_table, say


def solve(
    file: Annotated[Path, typer.Argument(help="A UflLib, OR-Library or Holmberg instance, gzipped or not.")],
    method: Annotated[
        str, typer.Option(help="auto, savings, agile, ils, biased-ils, simils or exact.")
    ] = "auto",
    time_limit: Annotated[
        float | None, typer.Option(callback=positive, help="Seconds.  [default: 1]")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, max=64, help="Processes that search at once.")] = 1,
    seed: Seed = 0,
    iterations: Annotated[
        int | None, typer.Option(min=0, help="Limit the work, for a run that repeats.")
    ] = None,
    capacitated: Annotated[
        bool, typer.Option("--capacitated", help="Keep to the file's capacities.")
    ] = False,
    form: Annotated[str, typer.Option("--format", help="auto, ufllib, orlib or holmberg.")] = "auto",
    variance: Annotated[float, typer.Option(help="For simils: a demand's variance per unit of mean.")] = 50.0,
    beta: Annotated[
        float | None, typer.Option(help="For agile and biased-ils: the bias, from 0.01 to 1 (greedy).")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve one facility location instance.

    Example: rsud solve cap71.txt --time-limit 0.3 --json
    """
    from rsud.solver.instances import read_instance

    problem = read_instance(file, form, capacitated)
    from rsud.solver import api
    from rsud.solver.engine import check_method

    check_method(method, capacitated)
    with compile_notice():
        api.load_kernels()
    api.helpers(workers).wait_ready()
    solution = api.solve(
        problem,
        time_limit=time_limit,
        workers=workers,
        seed=seed,
        method=method,
        iterations=iterations,
        variance=variance,
        beta=beta,
    )
    for note in solution.notes:
        say(note)
    if as_json:
        print_json({**asdict(solution), "gap": solution.gap, "unserved": solution.unserved, "method": method})
        return
    proof = f"{solution.bound:.12g} (gap {solution.gap:.4%})" if solution.bound is not None else "none"
    rows = [("cost", f"{solution.cost:.12g}"), ("bound", proof)]
    rows += [("open", f"{len(solution.open)} of {problem.facilities}: {_listed(solution.open)}")]
    rows += [("left out", f"{len(solution.unserved)}: {_listed(solution.unserved)}")] * bool(
        solution.unserved
    )
    print_table([*rows, ("seconds", f"{solution.seconds:.3f}")])
    if solution.outcomes:
        print()
        figures = {name: (o.cost, o.mean, o.deviation, *o.quartiles) for name, o in solution.outcomes.items()}
        header = "answer", "cost", "mean", "deviation", "q1", "median", "q3"
        print_table([(name, *(f"{value:.1f}" for value in row)) for name, row in figures.items()], header)


def _listed(numbers: list[int]) -> str:
    return " ".join(map(str, numbers[:20])) + " ..." * (len(numbers) > 20)
