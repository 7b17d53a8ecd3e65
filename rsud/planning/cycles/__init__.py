"""Which hubs to open, and the ring that joins each hub's sites.

`ringing` reads the `inputs`, makes a `model` of them, and runs one of the `methods`, which are built from the
`moves`. `export` writes the plan.
"""

from rsud.planning.cycles.ringing import plan_cycles

__all__ = ["plan_cycles"]
