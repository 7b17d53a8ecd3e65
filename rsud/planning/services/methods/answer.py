"""What a method gives back."""

from typing import NamedTuple

from rsud.numeric.arrays import Ints

Order = tuple[int, ...]  # the numbers of services


class Answer(NamedTuple):
    boxes: Ints  # per slot
    bound: float | None = None  # no plan costs less
    finished: bool = True  # False if the time limit cut a program short
    order: Order = ()  # in which `osshu` took the services
