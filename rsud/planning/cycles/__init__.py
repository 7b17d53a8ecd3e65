"""Which hubs to open, and the ring that joins each hub's sites."""

from rsud.planning.cycles.ringing import plan_cycles

__all__ = ["plan_cycles"]
