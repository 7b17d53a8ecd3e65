"""From a file to a plan of rings."""

import functools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from rsud.config import load_config
from rsud.errors import InputError, require
from rsud.files.text import read_text
from rsud.numeric.arrays import Ints
from rsud.planning.cycles.inputs.assignment_costs import read_assignment_costs
from rsud.planning.cycles.inputs.nodes import Nodes, check_size, read_site_nodes
from rsud.planning.cycles.inputs.tsplib import is_tsplib, read_tsplib
from rsud.planning.cycles.methods import exact
from rsud.planning.cycles.model import Model, Progress, costs_of, new_model, rings_of, with_assignment_costs
from rsud.planning.limits import check_method_and_limits

SECONDS = {"auto": 10.0, "grasp-plm": 300.0, "exact": 300.0}  # each method's default limit


@dataclass(frozen=True)
class Ring:
    hub: str
    sites: list[str]
    """In order, from the hub and back to it."""
    opening: float
    assignment: float
    length: float

    @property
    def cost(self) -> float:
        return self.opening + self.assignment + self.length


@dataclass(frozen=True)
class CyclePlan:
    cost: float
    bound: float | None
    """No plan costs less. None if the method proves nothing."""
    rings: list[Ring]
    unused: list[str]
    """The candidate hubs that no ring visits."""
    notes: list[str]
    seconds: float
    nodes: Nodes = field(repr=False)

    @property
    def cycles(self) -> dict[str, list[str]]:
        return {ring.hub: ring.sites for ring in self.rings}


def plan_cycles(
    file: str | PathLike[str],
    *,
    hubs: str | Iterable[str | int] | None = None,
    opening_cost: float = 0.0,
    assignment_weight: float = 0.0,
    assignment_costs: str | PathLike[str] | None = None,
    config: str | PathLike[str] | None = None,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Progress = lambda _: None,
) -> CyclePlan:
    """Choose hubs, and join each hub's sites in one ring.

    Args:
        file: a sites file, or a TSPLIB file.
        hubs: the nodes that may be hubs, as a list or as "1,5"; all others are sites. With "all", every
            node is a site and may hold a hub too. By default, those that the file's `hub` column marks.
        opening_cost: of a hub for which the file gives no `opening_cost`.
        assignment_weight: a site pays this times the distance to its hub.
        assignment_costs: a table `site, hub, cost`. A pair that it lists pays that cost instead.
        config: a daemon's configuration, whose `[tables.sites]` says how to read the sites.
        method: `auto`, `grasp-plm` or `exact`.
        time_limit: seconds for the distances and the search. By default 10 for `auto`, and else 300.
        iterations: a limit on the search's work. With no time limit, a seed then repeats.
        progress: is told what share is done.

    Raises:
        InputError: the file or an argument cannot be used.
    """
    check_method_and_limits(method, SECONDS, time_limit, iterations)
    if not (0 <= opening_cost <= 1e12 and 0 <= assignment_weight <= 1e6):
        raise InputError("the opening cost must be from 0 to 1e12, and the assignment weight from 0 to 1e6")
    tables = load_config(Path(config)).tables if config else None
    text = read_text(path := Path(file))
    nodes = read_tsplib(path, text) if is_tsplib(path, text) else read_site_nodes(path, hubs is None, tables)
    candidates, sites = _roles(nodes, nodes.hubs if hubs is None else hubs)
    if method == "exact":
        _check_exact(path, len(candidates), len(sites))
    opening = np.full(len(candidates), np.nan) if nodes.opening is None else nodes.opening[candidates]
    costs = None
    if assignment_costs is not None:
        costs = read_assignment_costs(Path(assignment_costs), nodes, candidates, sites, assignment_weight)
    load_kernels()
    began, numbers = time.monotonic(), np.concatenate([candidates, sites])
    model = new_model(nodes.measure, numbers, np.nan_to_num(opening, nan=opening_cost), assignment_weight)
    if costs is not None:
        model = with_assignment_costs(model, costs)
    deadline = began + (
        time_limit or (SECONDS[method] if iterations is None or method == "exact" else math.inf)
    )
    tour, bound = _solve(model, method, deadline, iterations, seed, progress)
    names = [nodes.names[number] for number in numbers]
    rings = [
        Ring(names[ring[0]], [names[site] for site in ring[1:]], *costs_of(model, ring))
        for ring in rings_of(model, tour)
    ]
    cost, used, notes = sum(ring.cost for ring in rings), {ring.hub for ring in rings}, list(nodes.notes)
    if method == "grasp-plm" and time.monotonic() >= deadline:
        notes.append("The time ran out before the last iteration: raise --time-limit.")
    if bound is not None and bound < cost * (1 - 1e-6):
        notes.append("The time ran out before the plan was proven the best: raise --time-limit.")
    used.update(site for ring in rings for site in ring.sites)  # with "all", a candidate is a site too
    unused = [name for name in names[: model.hubs] if name not in used]
    return CyclePlan(cost, bound, rings, unused, notes, time.monotonic() - began, nodes)


@functools.cache
def load_kernels() -> None:
    """Load or compile the kernels before the clock runs, by planning four nodes in a row."""
    from rsud.solver import api

    api.load_kernels()
    model = new_model(lambda one, other: np.abs(one - other) * 1.0, np.arange(4), np.ones(2), 1.0)
    for method in ("auto", "grasp-plm"):
        _solve(model, method, math.inf, 1, 0, lambda _: None)


def _solve(
    model: Model, method: str, deadline: float, iterations: int | None, seed: int, progress: Progress
) -> tuple[Ints, float | None]:
    """The best tour that the method finds, and its lower bound if it has one."""
    from rsud.planning.cycles.methods.auto import auto
    from rsud.planning.cycles.methods.grasp import ITERATIONS, grasp_plm

    if method == "grasp-plm":
        return grasp_plm(model, deadline, iterations or ITERATIONS, seed, progress), None
    if method == "auto":
        return auto(model, deadline, iterations or math.inf, seed, progress), None
    start = auto(
        model, (time.monotonic() + deadline) / 2, iterations or 20 * model.sites, seed, lambda _: None
    )
    return exact.exact(model, start, deadline, seed, progress)


def _roles(nodes: Nodes, hubs: str | Iterable[str | int]) -> tuple[Ints, Ints]:
    """The numbers of the candidate hubs, and of the sites."""
    path, index = nodes.path, {name: number for number, name in enumerate(nodes.names)}
    everyone = np.arange(len(index))
    if isinstance(hubs, str):
        if hubs == "all" and hubs not in index:
            check_size(path, 2 * len(index))
            return everyone, everyone
        hubs = [hubs] if hubs in index else hubs.split(",")
    if not (names := [name for hub in hubs if (name := str(hub).strip())]):
        raise InputError(
            f"{path}: no hub is named: give --hubs {','.join(nodes.names[:2])} or the like, --hubs all, "
            "or a `hub` column in a sites file"
        )
    for name in names:
        if name not in index:
            known = ", ".join(nodes.names if len(index) < 5 else [*nodes.names[:3], "...", nodes.names[-1]])
            raise InputError(f"{path}: no node is called {name!r}: choose hubs from {known}")
    candidates = np.unique([index[name] for name in names])
    if len(candidates) == len(index):
        raise InputError(f"{path}: every node is a hub, so no site is left: name fewer, or give --hubs all")
    return candidates, np.setdiff1d(everyone, candidates)


def _check_exact(path: Path, hubs: int, sites: int) -> None:
    if hubs > exact.MOST_HUBS or sites > exact.MOST_SITES:
        raise InputError(
            f"{path}: `exact` takes up to {exact.MOST_SITES} sites and {exact.MOST_HUBS} hubs, "
            f"not {sites} and {hubs}: use the default method"
        )
    for library in ("highspy", "scipy.sparse.csgraph"):
        require(library, "plan")
