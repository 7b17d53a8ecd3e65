"""What is asked of the solver, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rsud.errors import InputError
from rsud.numeric.arrays import Floats, Indices, Ints, offsets

SMALL = 600_000  # links. Up to so many, a search keeps them all


@dataclass(frozen=True, eq=False)
class Problem:
    """Open facilities and give each client one of them, at the least total cost.

    Build one with `from_dense` or `from_links`; the fields are private.
    """

    opening: Floats
    start: Ints  # client j has the links start[j] .. start[j + 1]
    facility: Indices
    cost: Floats
    weight: Floats
    unserved_price: Floats
    demand: Floats | None = None
    capacity: Floats | None = None
    keys: Ints | None = None  # ascending numbers by which a client is known again in the next problem

    @classmethod
    def from_dense(
        cls,
        opening: ArrayLike,
        costs: ArrayLike,
        *,
        weights: ArrayLike = 1.0,
        unserved_price: ArrayLike = np.inf,
        demands: ArrayLike = 1.0,
        capacities: ArrayLike | None = None,
    ) -> Problem:
        """A problem from `costs[client, facility]`, with `inf` where there is no link.

        Args:
            opening: the cost of opening each facility.
            costs: the cost of each link. No cost may be negative.
            weights: multiplies a client's link costs and its `unserved_price`.
            unserved_price: the cost of leaving a client out. At `inf` a client is left out
                only if it has no link or does not fit, and then adds nothing to the cost.
            demands: how much of a facility's capacity a client takes.
            capacities: how much demand a facility holds; by default, any.

        The last four take one number for all, or one each.
        """
        opening_costs = _numbers("opening", opening)
        matrix = _numbers("costs", costs, allow_inf=True)
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, opening_costs.size)
        if matrix.ndim != 2 or matrix.shape[1:] != opening_costs.shape:
            raise InputError(
                f"costs has shape {matrix.shape} and opening {opening_costs.shape}: "
                "give a row per client and a column per facility"
            )
        linked = np.isfinite(matrix)
        facility = np.tile(np.arange(opening_costs.size, dtype=np.uint32), len(matrix))
        cost = matrix.ravel()
        if not linked.all():
            facility, cost = facility[linked.ravel()], cost[linked.ravel()]
        start = offsets(np.count_nonzero(linked, axis=1))
        return cls._complete(
            opening_costs, start, facility, cost, weights, unserved_price, demands, capacities
        )

    @classmethod
    def from_links(
        cls,
        opening: ArrayLike,
        clients: int,
        links: tuple[ArrayLike, ArrayLike, ArrayLike],
        *,
        weights: ArrayLike = 1.0,
        unserved_price: ArrayLike = np.inf,
        demands: ArrayLike = 1.0,
        capacities: ArrayLike | None = None,
    ) -> Problem:
        """A problem with `clients` clients, from three equally long arrays: client, facility, cost.

        The other arguments are those of `from_dense`.
        """
        opening_costs, cost = _numbers("opening", opening), _numbers("cost", links[2])
        client = _indices("client", links[0], clients)
        facility = _indices("facility", links[1], opening_costs.size)
        if not (opening_costs.ndim == cost.ndim == 1 and client.shape == facility.shape == cost.shape):
            raise InputError("opening and the three arrays of links must be flat, the latter equally long")
        pair = client * opening_costs.size + facility
        order = np.argsort(pair, kind="stable")
        if (repeats := order[1:][np.diff(pair[order]) == 0]).size:
            raise InputError(f"client {client[repeats[0]]} has two links to facility {facility[repeats[0]]}")
        start = offsets(np.bincount(client, minlength=clients))
        sorted_links = facility[order].astype(np.uint32), cost[order]
        return cls._complete(
            opening_costs, start, *sorted_links, weights, unserved_price, demands, capacities
        )

    @classmethod
    def _complete(
        cls,
        opening: Floats,
        start: Ints,
        facility: Indices,
        cost: Floats,
        weights: ArrayLike,
        unserved_price: ArrayLike,
        demands: ArrayLike,
        capacities: ArrayLike | None,
    ) -> Problem:
        clients = len(start) - 1
        weight = _each("weights", weights, clients)
        price = _each("unserved_price", unserved_price, clients, allow_inf=True)
        demand = _each("demands", demands, clients)
        capacity = None if capacities is None else _each("capacities", capacities, opening.size, True)
        return cls(opening, start, facility, cost, weight, price, demand, capacity)

    @property
    def clients(self) -> int:
        return len(self.start) - 1

    @property
    def facilities(self) -> int:
        return len(self.opening)

    @cached_property
    def penalty(self) -> Floats:
        """What leaving each client out adds to the cost; `inf` if it has links and must be served."""
        required = np.isinf(self.unserved_price)
        if not np.count_nonzero(required):
            return self.weight * self.unserved_price
        penalty = self.weight * np.where(required, 0.0, self.unserved_price)
        penalty[required & (self.start[1:] > self.start[:-1])] = np.inf
        return penalty

    def with_free_clients(self, start: Ints, facility: Indices, unserved_price: Floats) -> Problem:
        """This problem with further clients, which only need an open facility in reach.

        New client j is reached by `facility[start[j] : start[j + 1]]`. Its links cost nothing and it takes no
        capacity. The result has no keys, and no demands unless there are capacities.
        """
        added, demand = len(start) - 1, None
        if self.demand is not None and self.capacity is not None:
            demand = np.append(self.demand, np.zeros(added))
        return Problem(
            self.opening,
            np.append(self.start, self.start[-1] + start[1:]),
            np.append(self.facility, facility),
            np.append(self.cost, np.zeros(len(facility))),
            np.append(self.weight, np.ones(added)),
            np.append(self.unserved_price, unserved_price),
            demand,
            self.capacity,
        )

    def equals(self, other: Problem) -> bool:
        return all(
            np.array_equal(getattr(self, part.name), getattr(other, part.name)) for part in fields(self)
        )

    def rounded_up(self, bound: float) -> float:
        """A bound, raised to the next whole number where every answer costs a whole number."""
        return float(np.ceil(bound - 1e-9 * abs(bound) - 1e-6)) if self._is_integral else bound

    @cached_property
    def _is_integral(self) -> bool:
        if len(self.cost) > SMALL:  # not worth a pass over the links
            return False
        parts = self.opening, self.weight, self.penalty, self.cost
        return all(np.array_equal(part, np.rint(part)) for part in parts)

    @cached_property
    def owner(self) -> Ints:
        """The client of each link."""
        return np.repeat(np.arange(self.clients), np.diff(self.start))


@dataclass(frozen=True)
class Outcome:
    """An answer of the `simils` method, and how its cost spreads when demands are random."""

    open: list[int]
    cost: float
    mean: float
    deviation: float
    quartiles: tuple[float, float, float]
    runs: int = 0
    """How many runs of the simulation these figures come from."""


@dataclass(frozen=True)
class Solution:
    """The best answer found. Indices start at 0."""

    cost: float
    bound: float | None
    """No answer costs less than this. None if the method proves nothing."""
    open: list[int]
    assignment: list[int]
    """The facility of each client, or -1 for a client that is left out."""
    seconds: float = 0.0
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """From `simils`: the `deterministic`, `least_mean`, `least_q3` and `low_deviation` answers."""
    notes: tuple[str, ...] = ()
    """What a user should know about this answer, such as a simulation that the time limit cut short."""

    @property
    def unserved(self) -> list[int]:
        """The clients that are left out."""
        return [client for client, facility in enumerate(self.assignment) if facility < 0]

    @property
    def gap(self) -> float | None:
        """The share of `cost` that a better answer could save, at most."""
        if self.bound is None:
            return None
        return (self.cost - self.bound) / self.cost if self.cost else 0.0


def _numbers(name: str, values: ArrayLike, allow_inf: bool = False) -> Floats:
    try:
        array = np.array(values, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.size and not (array.min() >= 0 and (allow_inf or array.max() < np.inf)):
        flat = np.atleast_1d(array)
        place = np.argwhere(~(flat >= 0) | (np.isinf(flat) & (not allow_inf)))[0]
        kind = "a number" if allow_inf else "a finite number"
        raise InputError(f"{name}{place.tolist()} is {flat[tuple(place)]}: it must be {kind}, 0 or more")
    return array


def _each(name: str, values: ArrayLike, count: int, allow_inf: bool = False) -> Floats:
    array = _numbers(name, values, allow_inf)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}: give one number, or {count}")
    return np.full(count, array)


def _indices(name: str, values: ArrayLike, count: int) -> Ints:
    array = _numbers(name, values)
    if (bad := array[(array >= count) | (array % 1 != 0)]).size:
        raise InputError(f"a link names {name} {bad[0]:g}: use whole numbers below {count}")
    return array.astype(np.int64)
