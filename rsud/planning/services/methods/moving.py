"""Making a plan carry its traffic at every moment, and not only on average.

The boxes must have room for the vehicles as they stand at each moment of a feed. That is the siting problem
again, with a *layer* for each moment in place of a service: a site that has the box has it in every layer.
Few moments decide the plan, so the search starts with the worst ones and takes in those that its plan fails.
"""

import functools

import numpy as np

from rsud.numeric.arrays import Floats, Ints
from rsud.planning.services.inputs.demand import Demand
from rsud.planning.services.methods.answer import Answer
from rsud.planning.services.methods.auto import auto
from rsud.planning.services.model.flow import new_flow, without_redundancy
from rsud.planning.services.model.problem import Model, cost_of, new_model, open_sites
from rsud.planning.services.model.requirement import requirement_of
from rsud.solver.budget import Budget

_MOMENTS_AT_ONCE = 6  # that become layers
_SEARCHES = 5


def moving_loads(whole: Model, demand: Demand, unit: float, shares: Floats) -> list["MovingLoad"]:
    """One for each service that a feed asks for."""
    feeds = {moment.feed for moment in demand.moments}
    services = {service for feed in feeds for service in demand.service[feed.start : feed.stop].tolist()}
    return [MovingLoad(whole, demand, unit, service, shares[service]) for service in sorted(services)]


class MovingLoad:
    """The moments of one service's traffic. Its boxes are counted per site. `whole` has all demand."""

    def __init__(self, whole: Model, demand: Demand, unit: float, service: int, share: float) -> None:
        self.whole, self.demand, self.unit, self.service, self.share = whole, demand, unit, service, share
        self.slots = slice(service, None, whole.services)
        self.max_boxes = whole.max_boxes[self.slots]
        is_mine = whole.service[whole.link_point] == service
        self._site = (whole.link_slot[is_mine] // whole.services).astype(np.int64)
        self._point = whole.link_point[is_mine].astype(np.int64)
        self._alone = self._layered([None], whole.opening_cost, with_idle_points=True)
        self._layers: list[int | None] = [None]  # numbers of moments; None is the mean demand
        self._unavoidable = functools.cache(lambda moment: self._unserved(moment, self.max_boxes))

    def carry(self, answer: Answer, budget: Budget, seed: int) -> Answer:
        """The answer, with this service's boxes placed anew if some moment overloads them."""
        model, others = self.whole, answer.boxes.copy()
        others[self.slots] = 0
        is_paid = open_sites(model, others)
        opening = np.where(is_paid, 0.0, model.opening_cost) + model.box_cost[self.slots]

        def with_others(boxes: Ints) -> Ints:
            plan = others.copy()
            plan[self.slots] = boxes
            return plan

        best, bound = self._reinforced(answer.boxes[self.slots], opening), answer.bound
        for searches_left in range(_SEARCHES if len(self._layers) > 1 else 0, 0, -1):
            if budget.over:
                break
            layered, part = self._required(self._layers, opening), budget.part(1 / searches_left)
            found = auto(layered, part, seed)
            budget.used += part.used
            if bound is not None and found.bound is not None and (model.service == self.service).all():
                bound = max(bound, found.bound)  # with other services it holds only for their sites
            boxes = self._per_site(layered, found.boxes, np.arange(len(opening)))
            reinforced = self._reinforced(boxes, opening)
            best = min(best, reinforced, key=lambda each: cost_of(model, with_others(each)))
            if (reinforced == boxes).all():
                break
        return answer._replace(boxes=with_others(best), bound=bound)

    def overflow_note(self, plan: Ints, name: str) -> str | None:
        """What a plan that `carry` made still has no room for."""
        excess = [self._excess(moment, plan[self.slots]) for moment in range(len(self.demand.moments))]
        if not any(excess):
            return None
        return (
            f"At {np.count_nonzero(excess)} of {len(excess)} moments, demand of up to "
            f"{max(excess) * self.unit:.6g} for {name} finds the boxes in range full, even with all of them "
            "mounted: add sites, or allow more boxes at each."
        )

    def _reinforced(self, boxes: Ints, opening: Floats) -> Ints:
        """These boxes, and more until no moment overloads them. The moments that do become layers."""
        overloaded = list(range(len(self.demand.moments)))
        while overloaded := self._overloaded(overloaded, boxes):
            worst, overloaded = overloaded[:_MOMENTS_AT_ONCE], overloaded[_MOMENTS_AT_ONCE:]
            self._layers += [moment for moment in worst if moment not in self._layers]
            layered = self._required([*worst], opening)
            order = np.lexsort((-opening, boxes))  # new and dear sites are the first to be spared
            boxes = np.maximum(boxes, self._per_site(layered, layered.max_boxes, order))
        return boxes

    def _overloaded(self, moments: list[int], boxes: Ints) -> list[int]:
        """Those at which more boxes would serve more of what is due, the worst first."""
        avoidable = {}
        for moment in moments:
            if self._excess(moment, boxes):
                avoidable[moment] = self._unserved(moment, boxes) - self._unavoidable(moment)
        return sorted(filter(avoidable.get, avoidable), key=lambda moment: -avoidable[moment])

    def _excess(self, moment: int, boxes: Ints) -> int:
        """The demand in some site's range that goes unserved, as far as the share does not allow it."""
        load = self._load(moment)
        allowed = int(load.sum() * (1 - self.share) * (1 + 1e-12))
        out_of_range = int(load[np.diff(self._alone.point_start) == 0].sum())
        return max(self._unserved(moment, boxes) - max(allowed, out_of_range), 0)

    def _unserved(self, moment: int, boxes: Ints) -> int:
        return int(new_flow(self._alone._replace(demand=self._load(moment)), boxes).shortfall.sum())

    def _load(self, moment: int | None) -> Ints:
        """This service's units of demand at each point."""
        units = self.whole.demand
        if moment is not None:
            units = np.rint(self.demand.at(self.demand.moments[moment]) / self.unit).astype(np.int64)
        return np.where(self.whole.service == self.service, units, 0)

    def _required(self, moments: list[int | None], opening: Floats) -> Model:
        """The layered model, asking only for what is due and can be served."""
        return requirement_of(self._layered(moments, opening), np.full(len(moments), self.share)).model

    def _layered(self, moments: list[int | None], opening: Floats, with_idle_points: bool = False) -> Model:
        """A model with a service for each moment. Boxes are free: `opening` has the price of the first."""
        layers, parts, first = len(moments), [], 0
        for layer, load in enumerate(map(self._load, moments)):
            is_kept = (load > 0) | with_idle_points
            links = is_kept[self._point]
            point = first + np.cumsum(is_kept)[self._point[links]] - 1
            count = int(is_kept.sum())
            parts.append((load[is_kept], np.full(count, layer), self._site[links] * layers + layer, point))
            first += count
        load, service, slot, point = map(np.concatenate, zip(*parts, strict=True))
        capacity, most = (
            np.repeat(each, layers) for each in (self.whole.capacity[self.slots], self.max_boxes)
        )
        order = np.argsort(slot, kind="stable")
        return new_model(
            opening, (np.zeros(len(most)), capacity, most), load, service, slot[order], point[order]
        )

    @staticmethod
    def _per_site(layered: Model, boxes: Ints, order: Ints) -> Ints:
        """The most boxes that any layer needs at each site."""
        return np.asarray(without_redundancy(layered, boxes, order).reshape(-1, layered.services).max(axis=1))
