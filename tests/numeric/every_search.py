"""Runs every search on inputs full of ties, in the current folder, and prints each result to the last bit."""

import contextlib
import hashlib
import io
import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import rsud
from rsud.cli import app
from rsud.config.schema import Service
from rsud.network.radio import shortfall
from rsud.solver.budget import Budget
from rsud.solver.engine import METHODS, Engine
from rsud.solver.run import Job
from rsud.solver.stochastic.simulation import Demands

RESULTS = {}


def solve():
    random = np.random.default_rng(0)
    opening, costs = np.full(40, 9.0), random.integers(1, 5, (90, 40)) * 0.7
    costs[random.random(costs.shape) < 0.7] = np.inf
    demands = random.integers(1, 4, 90)
    free = rsud.Problem.from_dense(opening, costs, demands=demands)
    packed = rsud.Problem.from_dense(opening, costs, demands=demands, capacities=12)
    jobs = {name: Job(free, Budget(iterations=40), name) for name in METHODS if name != "exact"}
    jobs["capacities"] = Job(packed, Budget(iterations=80))
    jobs["warm"] = Job(replace(free, keys=np.arange(90)), Budget(iterations=40), start=opening > 0)
    for name, job in jobs.items():
        RESULTS[f"solve {name}"] = repr(replace(Engine().solve(job), seconds=0))


def values():
    """A last bit of these changes an answer too seldom for a short run to show it."""
    random = np.random.default_rng(0)
    simulated = Demands(np.arange(1.0, 200), 50, random).costs_of(random.random((199, 5)), 100, np.inf)
    RESULTS["simulated costs"] = simulated.tolist()
    RESULTS["prices of service"] = shortfall(np.linspace(0, 1, 500), Service()).tolist()


def command(line, *files):
    """Notes what it prints, less its time, and the files that it writes."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        app([*line.split(), "--json"], standalone_mode=False)
    result = json.loads(printed.getvalue().splitlines()[0])
    if line.startswith("plan"):
        result.pop("seconds", None)
    RESULTS[line] = [result, *(hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in files)]


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def plan():
    grid = list(itertools.product(range(12), repeat=2))
    places = [(round(47 + row / 1024, 10), round(8 + column / 1024, 10)) for row, column in grid]
    write("grid.csv", "id,lat,lon", [(f"s{n}", *place) for n, place in enumerate(places)])
    spots = np.random.default_rng(0).random((500, 2)) * 11 / 1024 + (47, 8)
    wants = [(*spot, "svc" if n % 4 == 0 else "wifi", 1) for n, spot in enumerate(spots)]
    write("demand.csv", "lat,lon,service,demand", wants)
    pairs = itertools.combinations(grid, 2)
    edges = [(f"{a}-{b}", f"{c}-{d}") for (a, b), (c, d) in pairs if abs(a - c) + abs(b - d) == 1]
    write("edges.csv", "source,target", edges)
    nodes = "".join(f"{n} {10 * x} {10 * y}\n" for n, (x, y) in enumerate(grid, 1))
    Path("grid.tsp").write_text(f"DIMENSION: 144\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{nodes}EOF\n")
    limit = "--iterations 60 --out plan.csv"
    for options in ("--share 1", "--share 0.8"):
        command(f"plan services grid.csv demand.csv {options} {limit}", "plan.csv")
    for file, method in itertools.product(("grid.csv", "grid.tsp"), ("auto", "grasp-plm")):
        hubs = "--hubs all --opening-cost 400 --assignment-weight 0.5"
        command(f"plan cycles {file} {hubs} --method {method} --iterations 5 --out plan.csv", "plan.csv")
    for method in ("auto", "biased-ils"):
        command(f"plan replicas edges.csv --services 2 --host-cost 40 --method {method} {limit}", "plan.csv")
    command("plan zones grid.csv --count 5", *(f"zones/zone-{n}.geojson" for n in range(1, 6)))


def simulate():
    with contextlib.redirect_stdout(io.StringIO()):
        app(["generate", "day.fcd.xml", "--sites-out", "sites.csv", "--seconds", "40"], standalone_mode=False)
    for name, settings in {
        "plain": "",
        "target": "control.coverage_target = 0.95",
        "risk": 'rsu.capacity = 3\nrisk.measure = "quantile"\ncontrol.deadline_s = 0.02',
    }.items():
        Path(f"{name}.toml").write_text(f'sites = "sites.csv"\n{settings}')
        compare = "" if name == "risk" else "--compare"
        command(f"simulate day.fcd.xml -c {name}.toml {compare} --messages sent.jsonl", "sent.jsonl")


if __name__ == "__main__":
    solve()
    values()
    plan()
    simulate()
    print(json.dumps(RESULTS))
