"""`rsud plan replicas`: the default beside the paper's method, `exact` and the baselines.

Usage: python -m benchmarks.replicas [NETWORK ...]    (by default, those in the public data)
"""

import sys
from pathlib import Path

from benchmarks.traffic import DATA
from rsud.cli.common import print_table
from rsud.planning import plan_replicas

NETWORKS = DATA / "networks"
LIMITS = {"exact": 20}  # seconds; HiGHS takes minutes on several hundred hosts


def row(name, figures, seconds=""):
    mean = sum(one.mean_hops for one in figures) / len(figures)
    worst = max(one.worst_hops for one in figures)
    return name, f"{sum(one.cost for one in figures):.3f}", f"{mean:.2f}", f"{worst:.3g}", seconds


def compare(path, services):
    methods = "auto", "biased-ils", "exact"
    plans = {
        method: plan_replicas(path, services=services, method=method, time_limit=LIMITS.get(method))
        for method in methods
    }
    rows = [row(method, plan.services, f"{plan.seconds:.3f}") for method, plan in plans.items()]
    ours = plans["auto"].services
    rows += [row(rule, [service.baselines[rule] for service in ours]) for rule in ours[0].baselines]
    print_table(rows, (f"{path.name} x {services}", "cost", "mean hops", "worst hops", "seconds"))
    print(flush=True)


if __name__ == "__main__":
    for network in [Path(name) for name in sys.argv[1:]] or sorted(NETWORKS.iterdir()):
        for count in (1, 5):
            compare(network, count)
