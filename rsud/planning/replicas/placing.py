"""Placing services one after another, at most one replica to a host."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from rsud.errors import InputError
from rsud.numeric.arrays import Ints
from rsud.planning.limits import check_method_and_limits
from rsud.planning.replicas.baselines import Baselines, Figures, figures_of
from rsud.planning.replicas.network import Network, read_network
from rsud.planning.replicas.parts import Part, split

METHODS = ("auto", "biased-ils", "exact")
SECONDS_EACH = {"auto": 1.0, "biased-ils": 1.0, "exact": 300.0}  # the default time for one service


@dataclass(frozen=True)
class Service:
    hosts: list[str]
    cost: float
    bound: float | None
    """No choice among the hosts that were still free costs less. None if the method proves nothing."""
    mean_hops: float
    worst_hops: int
    baselines: dict[str, Figures]
    """The `dearest`, `cheapest` and `random` hosts, as many as in `hosts`."""
    unserved: list[str]
    assignment: dict[str, tuple[str, int]] = field(repr=False)
    """Each served node's host, and the hops to it."""


@dataclass(frozen=True)
class ReplicaPlan:
    cost: float
    services: list[Service]
    """Fewer than were asked for, if the hosts ran out."""
    parts: int
    notes: list[str]
    seconds: float
    network: Network = field(repr=False)


def plan_replicas(
    graph: str | PathLike[str],
    *,
    services: int = 1,
    method: str = "auto",
    host_cost: float = 1000.0,
    weight: str | None = None,
    hops: bool = False,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] = lambda _: None,
) -> ReplicaPlan:
    """Choose the hosts of each service's replicas.

    Args:
        graph: an edge list, a GraphML file, or the rings that `rsud plan cycles --out` wrote.
        method: `auto`, `biased-ils` or `exact`.
        host_cost: a replica costs this times its host's closeness centrality.
        weight: the links' column or attribute that clients pay. By default `weight`, or else hops.
        hops: clients pay hops, whatever weights the file has.
        time_limit: seconds for all the searches. By default 1 a service, and 300 for `exact`.
        iterations: a limit on each search's work. With no time limit, a seed then repeats.
        progress: is told what share is done.

    Raises:
        InputError: the file or an argument cannot be used.
    """
    check_method_and_limits(method, METHODS, time_limit, iterations)
    if services < 1 or not 0 <= host_cost <= 1e12:
        raise InputError("services must be 1 or more, and the host cost from 0 to 1e12")
    if weight and hops:
        raise InputError("clients pay either hops or a weight: ask for one of them")
    network = read_network(Path(graph), weight, hops)
    parts, part_count = split(network, host_cost)
    from rsud.solver.api import Problem, load_kernels, solve

    load_kernels()
    began, baselines = time.monotonic(), Baselines(parts, seed)
    free = {part: np.arange(len(part.hosts)) for part in parts}  # the hosts with no replica yet
    placed: list[Service] = []
    while free and len(placed) < services:
        seconds = SECONDS_EACH[method] if iterations is None else math.inf
        if time_limit is not None:
            # The time is shared by the services that are left, as far as there are hosts for them.
            services_left = min(services - len(placed), max(map(len, free.values())))
            seconds = (began + time_limit - time.monotonic()) / services_left
        nodes, choices, bounds = sum(len(part.nodes) for part in free), [], []
        for part, hosts in free.items():
            problem = Problem.from_dense(part.opening_cost[hosts], part.distance[hosts].T)
            part_seconds = max(seconds * len(part.nodes) / nodes, 1e-3)
            found = solve(
                problem, method=method, time_limit=part_seconds, iterations=iterations, seed=seed, gap=1e-9
            )
            choices.append((part, np.unique(part.nearest(hosts[found.open]))))
            bounds.append(found.bound)
        bound = None if None in bounds else float(sum(filter(None, bounds)))
        placed.append(_service(network, choices, bound, baselines))
        free = {part: left for part, chosen in choices if (left := np.setdiff1d(free[part], chosen)).size}
        progress(len(placed) / services)
    notes = network.notes + _notes(placed, services, part_count)
    return ReplicaPlan(
        sum(one.cost for one in placed), placed, part_count, notes, time.monotonic() - began, network
    )


def _service(
    network: Network, choices: list[tuple[Part, Ints]], bound: float | None, rules: Baselines
) -> Service:
    names, assignment = list(network.index), {}
    for part, chosen in choices:
        for place, host in enumerate(part.nearest(chosen)):
            assignment[names[part.nodes[place]]] = names[part.hosts[host]], int(part.hops[host, place])
    figures = figures_of(choices)
    return Service(
        hosts=[names[host] for part, chosen in choices for host in part.hosts[chosen]],
        cost=figures.cost,
        bound=None if bound is None else min(bound, figures.cost),
        mean_hops=figures.mean_hops,
        worst_hops=int(figures.worst_hops),
        baselines=rules.for_next_service(choices),
        unserved=[name for name in names if name not in assignment],
        assignment=assignment,
    )


def _notes(placed: list[Service], wanted: int, parts: int) -> list[str]:
    notes, known = [], set[str]()
    if parts > 1:
        notes.append(f"The network is disconnected: each of its {parts} parts is solved by itself.")
    for number, service in enumerate(placed, 1):
        if lost := [name for name in service.unserved if name not in known]:
            cause = "No node can host" if number == 1 else f"From service {number} on, the hosts have run out"
            listed = ", ".join(lost[:10]) + f" and {len(lost) - 10} more" * (len(lost) > 10)
            notes.append(f"{cause} in the parts with these nodes, which go unserved: {listed}.")
            known.update(lost)
    if len(placed) < wanted:
        notes.append(f"The hosts ran out: only {len(placed)} of {wanted} services are placed.")
    return notes
