"""Which sites get which service boxes."""

from rsud.planning.services.siting import plan_services

__all__ = ["plan_services"]
