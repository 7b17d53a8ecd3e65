"""The solver on the public instances and on Bologna, beside HiGHS and the papers.

Usage: python -m benchmarks.solver [methods | papers | families | generated | snapshots | warm ...]
"""

import csv
import itertools
import math
import sys
import time

import msgspec
import numpy as np

import rsud
from benchmarks.traffic import DATA, read_frames
from rsud.cli.common import print_table
from rsud.config import Config
from rsud.control.controller import Controller
from rsud.control.messages import Pause
from rsud.control.world import World
from rsud.network.sites import read_sites
from rsud.network.zone import Zone
from rsud.simulation.rivals.paper import vehicles_problem
from rsud.solver import api
from rsud.solver.budget import Budget
from rsud.solver.engine import Engine
from rsud.solver.instances import read_instance
from rsud.solver.run import Job
from rsud.telemetry.inbox import Inbox
from tests.control.bench import hear
from tests.judge import degraded

FAMILIES = {
    "med": 0.3,
    "bilde-krarup": 0.02,
    "orlib-uncap": 1,
    "mstar": 1,
    "koerkel-ghosh": 1,
    "kochetov-gapa": 0.3,
    "kochetov-gapb": 0.3,
    "kochetov-gapc": 0.3,
    "holmberg": 1,
}
METHODS = [  # with its seconds, and what is asked of it on 500-10
    ("savings", 1, "816911, as published"),
    ("agile", 1, "814000"),
    ("auto", 0.3, "798577, the optimum"),
    ("exact", 30, ""),
]
HIGHS_SAMPLE = 8  # instances of a family


def instances(family):
    folder = DATA / "benchmarks" / family
    form, capacitated = ("holmberg", True) if family == "holmberg" else ("auto", False)
    with (folder / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            if (folder / row["file"]).exists():
                yield read_instance(folder / row["file"], form, capacitated), float(row["value"])


def highs(problem, seconds):
    return rsud.solve(problem, time_limit=seconds, method="exact")


def percent(gaps):
    return f"{100 * np.mean(gaps) + 1e-9:.4f}"


def methods():
    yield "method", "limit s", "500-10", "500-100", "500-1000", "longest s", "target on 500-10"
    for method, seconds, target in METHODS:
        answers = [rsud.solve(problem, time_limit=seconds, method=method) for problem, _ in instances("med")]
        longest = max(answer.seconds for answer in answers)
        yield method, seconds, *(f"{answer.cost:.0f}" for answer in answers), f"{longest:.3f}", target


def families():
    yield "family", "limit s", "optimal", "mean gap %", "longest s", "2 workers %", "HiGHS %"
    for family, seconds in FAMILIES.items():
        cases = list(instances(family))
        answers = [rsud.solve(problem, time_limit=seconds) for problem, _ in cases]
        gaps = np.array([answer.cost / best - 1 for answer, (_, best) in zip(answers, cases, strict=True)])
        together = gaps  # an optimum leaves a second worker nothing to add
        if (gaps > 1e-7).any():
            together = [rsud.solve(p, time_limit=seconds, workers=2).cost / best - 1 for p, best in cases]
        sample = cases[:: math.ceil(len(cases) / HIGHS_SAMPLE)]
        theirs = [highs(problem, seconds).cost / best - 1 for problem, best in sample]
        optimal, longest = f"{(gaps < 1e-7).sum()}/{len(gaps)}", max(answer.seconds for answer in answers)
        yield family, seconds, optimal, percent(gaps), f"{longest:.3f}", percent(together), percent(theirs)


def papers():
    """Bound by iterations, so that the figures are the same on any machine."""
    yield "method, 5,000 iterations", "500-10", "500-100", "500-1000", "optimal of Bilde-Krarup's 220"
    for method in ("savings", "ils", "biased-ils", "simils"):
        costs = [rsud.solve(problem, method=method, iterations=5000).cost for problem, _ in instances("med")]
        optimal = (
            ""
            if method == "simils"
            else sum(  # which searches as `ils` does, and would take minutes
                Engine().solve(Job(problem, Budget(iterations=5000, target=best), method)).cost <= best
                for problem, best in instances("bilde-krarup")
            )
        )
        yield method, *(f"{cost:.0f}" for cost in costs), optimal


def med_like(points, suffix):
    cells = np.random.default_rng(points).choice(200 * 200, points, replace=False)
    x, y = 50.0 * np.array(np.divmod(cells, 200))
    opening = np.full(points, round(10_000 * math.sqrt(points) / suffix))
    return rsud.Problem.from_dense(opening, np.floor(np.hypot(x[:, None] - x, y[:, None] - y)))


def generated():
    """No optimum is known here: the gaps are to the best answer of a long run, beside its proof."""
    yield "MED-like", "0.3 s %", "1 s %", "1 s, 2 workers %", "long run's proven gap %", "longest s"
    table = []
    for points, suffix in itertools.product(range(500, 3001, 500), (10, 100, 1000)):
        problem = med_like(points, suffix)
        answers = [
            rsud.solve(problem, time_limit=s, workers=w) for s, w in ((0.3, 1), (1, 1), (1, 2), (6, 2))
        ]
        best = min(answer.cost for answer in answers)
        table.append([*(answer.cost / best - 1 for answer in answers[:3]), 1 - answers[3].bound / best])
        yield (
            f"{points}-{suffix}",
            *map(percent, table[-1]),
            f"{answers[0].seconds:.3f} {answers[1].seconds:.3f}",
        )
    yield "mean", *map(percent, np.mean(table, axis=0)), ""
    yield "worst", *map(percent, np.max(table, axis=0)), ""


def bologna(gamma, frames):
    """The paper's problem for each frame."""
    config = msgspec.convert({"sites": "-", "zone": "test", "cost": {"gamma": gamma}}, Config)
    world = World.of(Zone(config, read_sites(DATA / "bologna/sites.csv", config.rsu)))
    controller, inbox = Controller(world), Inbox(config)
    controller.obey(Pause(), 0.0)
    for t, topic, payload in degraded(frames):
        hear(controller, inbox, [(topic, payload)], t)
        controller.prepare(t)
        vehicles = controller.view(t).vehicles
        yield vehicles_problem(world, vehicles.links, vehicles.service, world.sites.saving_watts)


def seconds_to(cost, problem, engine=None, **job):
    answer = (engine or Engine()).solve(Job(problem, Budget(time.monotonic() + 60, target=cost), **job))
    assert answer.cost <= cost * (1 + 1e-9)
    return answer


def snapshots():
    yield "Bologna peak, to within 0.1%", "rsud ms", "HiGHS ms", "times sooner", "least", "most"
    frames = read_frames(DATA / "bologna/peak.fcd.xml.gz")
    for gamma in (0, 1, 10):
        times = []
        for problem in itertools.islice(bologna(gamma, frames), 30, None, 80):
            goal = 1.001 * highs(problem, 30).cost
            ours = np.median([seconds_to(goal, problem, seed=seed).seconds for seed in range(3)])
            times.append((ours, seconds_to(goal, problem, method="exact").seconds))
        (ours, theirs), ratios = 1000 * np.mean(times, axis=0), [b / a for a, b in times]
        figures = theirs, theirs / ours, min(ratios), max(ratios)
        yield f"gamma {gamma}", f"{ours:.1f}", *(f"{figure:.0f}" for figure in figures)


def warm():
    yield "60 consecutive cycles, to within 0.1%", "cold ms", "warm ms", "times sooner", "by medians"
    frames = read_frames(DATA / "bologna/peak.fcd.xml.gz")[100:161]
    for gamma in (0, 1, 10):
        engine, start, times = Engine(), None, []
        for problem in bologna(gamma, frames):
            goal = 1.001 * rsud.solve(problem, time_limit=0.3).cost
            cold, warmed = seconds_to(goal, problem), seconds_to(goal, problem, engine, start=start)
            start = np.isin(np.arange(problem.facilities), warmed.open)
            times.append((cold.seconds, warmed.seconds))
        cold, warmed = 1000 * np.mean(times[1:], axis=0)
        typical = np.divide(*np.median(times[1:], axis=0))
        yield f"gamma {gamma}", f"{cold:.2f}", f"{warmed:.2f}", f"{cold / warmed:.1f}", f"{typical:.1f}"


if __name__ == "__main__":
    api.load_kernels()
    api.helpers(2).wait_ready()
    for table in (methods, papers, families, generated, snapshots, warm):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            header, *rows = table()
            print_table(rows, header)
            print(flush=True)
