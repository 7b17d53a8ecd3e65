"""`rsud plan cycles`: the default beside `exact`, `grasp-plm` and the known tours, with the targets.

Usage: python -m benchmarks.cycles [small] [large] [tours]    (by default all; tours needs TSPLIB)

The paper's random instances are not at hand. These are like them in size and opening cost: points on a
square of side 1000, with TSPLIB's rounding.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.traffic import DATA
from rsud.cli.common import print_table
from rsud.planning import plan_cycles

TSPLIB = DATA / "benchmarks/tsplib"
COSTS = [(opening, weight) for weight in (1, 0.1) for opening in (1, 250, 1000)]


def instances(sites, hubs):
    """A name, and a function that plans it."""
    with tempfile.TemporaryDirectory() as folder:
        for number, (opening, weight) in enumerate(COSTS):
            spots = np.random.default_rng([sites, hubs, number]).integers(1000, size=(hubs + sites, 2))
            head = f"DIMENSION: {len(spots)}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
            path = Path(folder, "random.tsp")
            path.write_text(head + "".join(f"{n} {x} {y}\n" for n, (x, y) in enumerate(spots, 1)))
            costs = {"opening_cost": opening, "assignment_weight": weight}
            yield (
                f"{sites} x {hubs}, {opening}, {weight}",
                {"file": path, "hubs": range(1, hubs + 1), **costs},
            )


def verdict(met):
    return "met" if met else "MISSED"


def small():
    print("Target: equal to `exact` up to 25 sites.")
    yield "sites x hubs, opening, W", "exact", "s", "grasp-plm", "auto", "s", "target"
    for size in ((10, 10), (25, 10), (25, 25)):
        for name, given in instances(*size):
            best, paper, ours = (plan_cycles(**given, method=one) for one in ("exact", "grasp-plm", "auto"))
            figures = f"{best.cost:.1f}", f"{best.seconds:.2f}", f"{paper.cost:.1f}", f"{ours.cost:.1f}"
            yield name, *figures, f"{ours.seconds:.2f}", verdict(ours.cost <= best.bound * (1 + 1e-6))


def large():
    print("Target: no worse than `grasp-plm` (100 iterations), in a tenth of its time.")
    yield "sites x hubs, opening, W", "grasp-plm", "s", "auto", "s", "sooner", "auto in 1 s", "target"
    for name, given in instances(100, 100):
        paper = plan_cycles(**given, method="grasp-plm")
        ours, longer = (plan_cycles(**given, time_limit=limit) for limit in (paper.seconds / 12, 1))
        sooner = paper.seconds / ours.seconds
        figures = f"{paper.cost:.1f}", f"{paper.seconds:.3f}", f"{ours.cost:.1f}", f"{ours.seconds:.4f}"
        met = ours.cost <= paper.cost + 1e-6 and sooner >= 10
        yield name, *figures, f"{sooner:.1f} x", f"{longer.cost:.1f}", verdict(met)


def tours():
    print("Target: one hub and no other cost; within 0.1% up to pr152 in 2 s, and 2% on pcb3038 in 30 s.")
    yield "file", "known", "auto", "above", "s", "target"
    for row in csv.DictReader((TSPLIB / "optima.csv").read_text().splitlines()):
        name, known = row["file"].removesuffix(".tsp"), float(row["value"])
        few = int("".join(filter(str.isdigit, name))) <= 152
        seconds, allowed = (2, 0.001) if few else (30, 0.02) if name == "pcb3038" else (10, None)
        plan = plan_cycles(TSPLIB / row["file"], hubs="1", time_limit=seconds)
        above = plan.cost / known - 1
        met = "none" if allowed is None else verdict(above <= allowed)
        yield name, f"{known:.0f}", f"{plan.cost:.0f}", f"{above:.2%}", f"{plan.seconds:.2f}", met


if __name__ == "__main__":
    for part in (small, large, tours):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            header, *rows = part()
            print_table(rows, header)
            print(flush=True)
