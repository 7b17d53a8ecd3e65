"""The steps before RSUs are switched. The daemon imports none of this.

The public Python interface is the names in `__all__`. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rsud.planning.cycles import plan_cycles
    from rsud.planning.replicas import plan_replicas
    from rsud.planning.services import plan_services
    from rsud.planning.zones import plan_zones

__all__ = ["plan_cycles", "plan_replicas", "plan_services", "plan_zones"]


def __getattr__(name: str) -> object:
    # Lazy, so that one planner never loads another's libraries.
    if name not in __all__:
        raise AttributeError(f"module 'rsud.planning' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name.removeprefix('plan_')}"), name)
