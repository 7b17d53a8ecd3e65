"""rsud switches roadside units with the traffic.

The public Python interface is the names in `__all__`. Every submodule is private.
"""

from typing import TYPE_CHECKING

from rsud.errors import InputError

if TYPE_CHECKING:
    from rsud.solver.api import solve
    from rsud.solver.problem import Problem, Solution

__version__ = "0.2.0"
__all__ = ["InputError", "Problem", "Solution", "solve"]


def __getattr__(name: str) -> object:
    # Lazy, so that commands which solve nothing never import numba.
    if name not in __all__:
        raise AttributeError(f"module 'rsud' has no attribute {name!r}")
    from rsud.solver import api

    api.load_kernels()  # now, so that the first solve() has its whole time limit
    return getattr(api, name)
