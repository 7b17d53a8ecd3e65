"""Three simple rules to compare a plan with: as many replicas on the dearest, cheapest or random hosts."""

from dataclasses import dataclass

import numpy as np

from rsud.numeric.arrays import Ints
from rsud.planning.replicas.parts import Part

SAMPLES = 100  # draws of the random rule, whose figures are the mean


@dataclass(frozen=True)
class Figures:
    cost: float
    mean_hops: float
    worst_hops: float


def figures_of(choices: list[tuple[Part, Ints]]) -> Figures:
    """The figures of one service, from its chosen hosts in each part."""
    cost, hops, worst = np.array([part.figures(chosen) for part, chosen in choices]).T
    served = sum(len(part.nodes) for part, _ in choices)
    return Figures(float(cost.sum()), float(hops.sum() / served), float(worst.max()))


class Baselines:
    """A rule is an order of each part's hosts. The services take theirs from it in turn."""

    def __init__(self, parts: list[Part], seed: int) -> None:
        random = np.random.default_rng(seed % 2**64)
        self.taken = dict.fromkeys(parts, 0)  # how many hosts earlier services have used
        self.orders: dict[str, list[dict[Part, Ints]]] = {
            "dearest": [{part: np.argsort(-part.opening_cost, kind="stable") for part in parts}],
            "cheapest": [{part: np.argsort(part.opening_cost, kind="stable") for part in parts}],
            "random": [{part: random.permutation(len(part.hosts)) for part in parts} for _ in range(SAMPLES)],
        }

    def for_next_service(self, choices: list[tuple[Part, Ints]]) -> dict[str, Figures]:
        """Each rule's figures for the next service, with as many hosts in each part as the plan chose."""
        spans = {part: slice(self.taken[part], self.taken[part] + len(chosen)) for part, chosen in choices}
        self.taken |= {part: span.stop for part, span in spans.items()}
        results = {}
        for rule, orders in self.orders.items():
            tries = [figures_of([(part, order[part][spans[part]]) for part in spans]) for order in orders]
            results[rule] = Figures(*np.mean([list(vars(one).values()) for one in tries], axis=0).tolist())
        return results
