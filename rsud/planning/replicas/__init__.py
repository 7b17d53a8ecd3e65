"""Which nodes of a network host each service's replicas."""

from rsud.planning.replicas.placing import plan_replicas

__all__ = ["plan_replicas"]
