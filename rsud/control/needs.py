"""Needs: stretches of road that some RSU should reach, because vehicles will be there."""

from typing import NamedTuple

import numpy as np

from rsud.arrays import Floats, Ints


class Needs(NamedTuple):
    stretch: Floats  # see rsud.network.coverage
    signature: Ints
    worth: Floats  # watts that it is worth to have it reached; inf where it must be
    eta: Floats  # seconds until a vehicle may be there; inf if none is on its way

    def rows(self, chosen: Ints) -> "Needs":
        return Needs._make(column[chosen] for column in self)


NO_NEEDS = Needs(np.zeros((0, 5)), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def merged(*parts: Needs) -> Needs:
    """One need per set of RSUs, in the order of their signatures. Those that no RSU reaches are dropped."""
    stretch, signature, worth, eta = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(signature)
    first = np.flatnonzero(np.diff(signature[order], prepend=0))
    if not len(first):
        return NO_NEEDS
    worth, eta = np.add.reduceat(worth[order], first), np.minimum.reduceat(eta[order], first)
    return Needs(stretch[order[first]], signature[order[first]], worth, eta)
