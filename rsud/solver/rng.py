"""Random numbers inside kernels (SplitMix64). The state is passed in, so runs repeat."""

import math

import numpy as np
from numpy.typing import NDArray

from rsud.numeric.jit import inline

Rng = NDArray[np.uint64]


def new_rng(*seed: int) -> Rng:
    return (
        np.random.SeedSequence([part % 2**64 for part in seed]).generate_state(1, np.uint64).astype(np.uint64)
    )


def generator(rng: Rng) -> np.random.Generator:
    """A numpy generator that branches off `rng`."""
    branch = np.random.default_rng(rng)
    rng[:] = branch.bit_generator.random_raw(1)
    return branch


@inline
def uniform(rng: Rng) -> float:
    """A number in [0, 1)."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inline
def below(rng: Rng, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(uniform(rng) * count)


@inline
def geometric(rng: Rng, beta: float, count: int) -> int:
    """A place in a list of `count`: n with the chance beta * (1 - beta)^n, wrapping round at the end."""
    if beta >= 1.0:
        return 0
    return int(math.log(1.0 - uniform(rng)) / math.log(1.0 - beta)) % count
