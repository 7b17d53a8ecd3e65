"""How to split a region into zones, each for a daemon of its own."""

from rsud.planning.zones.splitting import plan_zones

__all__ = ["plan_zones"]
