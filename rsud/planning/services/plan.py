"""A service plan, as the caller gets it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.config import Config
from rsud.numeric.arrays import Ints
from rsud.planning.services.inputs.candidates import Candidates
from rsud.planning.services.inputs.catalog import Catalog
from rsud.planning.services.inputs.demand import Demand
from rsud.planning.services.methods.answer import Answer
from rsud.planning.services.model.flow import new_flow
from rsud.planning.services.model.problem import cost_of
from rsud.planning.services.model.requirement import Requirement, Unserved, unserved

_CAUSES = {
    "unreachable": "no site is in range: add sites",
    "unservable": "the boxes in range are full: add sites, or allow more boxes at each",
}


class Inputs(NamedTuple):
    """What was read."""

    catalog: Catalog
    candidates: Candidates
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
    inputs: Inputs = field(repr=False)


def describe(
    inputs: Inputs, requirement: Requirement, unit: float, answer: Answer, notes: list[str], seconds: float
) -> ServicePlan:
    """An answer in the terms of the input: the sites' ids, the services' names, and amounts of demand."""
    model, names, ids = requirement.model, list(inputs.catalog.services), inputs.candidates.sites.ids
    flow = new_flow(model, answer.boxes)
    boxes: Ints = answer.boxes.reshape(-1, model.services)
    assignment: list[dict[str, float]] = [{} for _ in model.demand]
    for link in np.flatnonzero(flow.carried):
        assignment[model.link_point[link]][ids[model.link_slot[link] // model.services]] = round(
            float(flow.carried[link] * unit), 6
        )
    supplies = {
        name: Supply(
            int(boxes[:, number].sum()),
            int(np.count_nonzero(boxes[:, number])),
            float((boxes[:, number] * inputs.candidates.box_cost[:, number]).sum()),
            round(float(requirement.wanted[model.service == number].sum() * unit), 6),
            round(float((model.demand - flow.shortfall)[model.service == number].sum() * unit), 6),
        )
        for number, name in enumerate(names)
        if number in model.service
    }
    short_points = unserved(requirement, flow, inputs.demand, names, unit)
    return ServicePlan(
        cost_of(model, answer.boxes),
        answer.bound,
        {ids[n]: np.repeat(names, boxes[n]).tolist() for n in np.flatnonzero(boxes.any(axis=1))},
        supplies,
        [names[number] for number in answer.order] or None,
        notes + _shortfalls(short_points),
        seconds,
        short_points,
        assignment,
        inputs,
    )


def _shortfalls(short_points: list[Unserved]) -> list[str]:
    counts = Counter((one.service, one.reason) for one in short_points if one.reason in _CAUSES)
    return [
        f"Demand for {service} goes unserved at {count} point{'s' * (count > 1)}, as {_CAUSES[reason]}."
        for (service, reason), count in counts.items()
    ]
