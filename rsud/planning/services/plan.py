"""A service plan, as the caller gets it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.arrays import Ints
from rsud.config import Config
from rsud.planning.services.catalog import Catalog
from rsud.planning.services.coverage import Duty, Unserved, unserved
from rsud.planning.services.flow import new_flow
from rsud.planning.services.inputs import Demand, Posts
from rsud.planning.services.model import cost_of
from rsud.planning.services.programs import Answer

_CAUSES = {
    "unreachable": "no site is in range: add sites",
    "unservable": "the boxes in range are full: add sites, or allow more boxes at each",
}


class Brief(NamedTuple):
    """What was read."""

    catalog: Catalog
    posts: Posts
    demand: Demand
    paths: list[Path]
    feeds: list[Path]  # those of them that are traffic
    config: Config


@dataclass(frozen=True)
class Supply:
    """One service's part of a plan."""

    boxes: int
    sites: int
    cost: float
    """Of the boxes alone: the sites are shared."""
    demand: float
    served: float


@dataclass(frozen=True)
class ServicePlan:
    cost: float
    bound: float | None
    """No plan costs less. None if the method proves nothing."""
    boxes: dict[str, list[str]]
    """The services at each site that opens, each as often as it has boxes there."""
    services: dict[str, Supply]
    order: list[str] | None
    """The order that `osshu` took the services in."""
    notes: list[str]
    seconds: float
    unserved: list[Unserved] = field(repr=False)
    assignment: list[dict[str, float]] = field(repr=False)
    """For each point, in the order of the input: the demand that each site serves."""
    brief: Brief = field(repr=False)


def describe(
    brief: Brief, task: Duty, unit: float, answer: Answer, notes: list[str], seconds: float
) -> ServicePlan:
    m, names, ids = task.model, list(brief.catalog.services), brief.posts.sites.ids
    f = new_flow(m, answer.boxes)
    boxes: Ints = answer.boxes.reshape(-1, m.services)
    assignment: list[dict[str, float]] = [{} for _ in m.demand]
    for link in np.flatnonzero(f.carried):
        assignment[m.point[link]][ids[m.slot[link] // m.services]] = round(float(f.carried[link] * unit), 6)
    supplies = {
        name: Supply(
            int(boxes[:, u].sum()),
            int(np.count_nonzero(boxes[:, u])),
            float(boxes[:, u] @ brief.posts.cost[:, u]),
            round(float(task.wanted[m.service == u].sum() * unit), 6),
            round(float((m.demand - f.short)[m.service == u].sum() * unit), 6),
        )
        for u, name in enumerate(names)
        if u in m.service
    }
    left = unserved(task, f, brief.demand, names, unit)
    return ServicePlan(
        cost_of(m, answer.boxes),
        answer.bound,
        {ids[n]: np.repeat(names, boxes[n]).tolist() for n in np.flatnonzero(boxes.any(axis=1))},
        supplies,
        [names[u] for u in answer.order] or None,
        notes + _shortfalls(left),
        seconds,
        left,
        assignment,
        brief,
    )


def _shortfalls(left: list[Unserved]) -> list[str]:
    counts = Counter((one.service, one.reason) for one in left if one.reason in _CAUSES)
    return [
        f"Demand for {service} goes unserved at {count} point{'s' * (count > 1)}, as {_CAUSES[reason]}."
        for (service, reason), count in counts.items()
    ]
