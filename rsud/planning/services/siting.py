"""From the files to a plan, by any of the methods."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from rsud.config import default_config, load_config
from rsud.errors import InputError, require, suggest
from rsud.planning.services.catalog import VEHICLES, read_catalog
from rsud.planning.services.coverage import duty
from rsud.planning.services.inputs import joined, read_demand, read_posts
from rsud.planning.services.joint import load_kernels, search_jointly
from rsud.planning.services.model import build_model
from rsud.planning.services.plan import Brief, ServicePlan, describe
from rsud.planning.services.programs import Order, exact, sequential
from rsud.planning.services.traffic import is_feed, read_traffic
from rsud.solver.budget import Budget

METHODS = ("auto", "ssh", "osshu", "exact")
PROGRAM_SECONDS, MOST_PERMUTED = 300.0, 5
File = str | PathLike[str]
Progress = Callable[[float], object]


def plan_services(
    sites: File,
    demand: File | Sequence[File],
    *,
    services: File | None = None,
    coverage: File | None = None,
    method: str = "auto",
    order: str | Sequence[str] | None = None,
    max_boxes: int | None = None,
    share: float | None = None,
    config: File | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Progress = lambda _: None,
) -> ServicePlan:
    """Choose the sites to open, and the boxes to mount at each.

    Args:
        sites: the candidates, as CSV or GeoJSON.
        demand: one file or several: tables of `lat, lon, service, demand`, or traffic feeds.
        services: a TOML file that changes the paper's services and costs, or adds to them.
        coverage: a coverage file. The service `svc` then reaches a site's shape, if it has one.
        method: `auto`, `ssh`, `osshu` or `exact`.
        order: for `osshu`, the services in turn, or `best` to try every order.
        max_boxes: the boxes of one service that a site may have, for every service.
        share: the part of its demand that must be served, for every service.
        config: a daemon's configuration, for the formats and limits of a feed.
        time_limit: seconds for the whole call, but for loading the kernels and reading feeds.
        iterations: a limit on the work of `auto`. With no time limit, a seed then repeats.
        progress: is told what share is done, perhaps from another thread.

    Raises:
        InputError: a file or an argument cannot be used.
    """
    _check(method, order, time_limit, iterations)
    began, catalog = time.monotonic(), read_catalog(Path(services) if services else None, max_boxes, share)
    posts = read_posts(Path(sites), catalog, Path(coverage) if coverage else None)
    paths = [Path(demand)] if isinstance(demand, str | PathLike) else [Path(name) for name in demand]
    tables = {path: read_demand(path, catalog) for path in paths if not is_feed(path)}
    spent, settings = time.monotonic() - began, load_config(Path(config)) if config else default_config()
    points = joined([tables.get(path) or read_traffic(path, catalog, settings) for path in paths])
    orders = _orders(list(catalog.services), np.unique(points.service).tolist(), order)
    require("scipy.spatial", "plan")
    load_kernels()

    began = time.monotonic() - spent
    if time_limit is None and iterations is None:
        time_limit = min(2 + len(points.places) / 200, 50) if method == "auto" else PROGRAM_SECONDS
    budget = Budget(began + (time_limit or math.inf), iterations or math.inf)
    whole, unit = build_model(posts, points)
    task = duty(whole, np.array([service.share for service in catalog.services.values()]))
    with _reporting(budget, progress):
        if method == "auto":
            answer = search_jointly(task.model, budget, seed)
        elif method == "exact":
            answer = exact(task.model, budget.deadline, seed)
        else:
            answer = sequential(task.model, orders, method == "osshu", budget.deadline, seed)
    notes = posts.notes + points.notes
    if coverage and posts.shaped not in points.service:
        notes.append(f"{coverage}: it changes nothing: it is for {VEHICLES}, which no point asks for.")
    if not answer.finished:
        notes.append(f"The time limit cut {method} short: a longer one may give another plan.")
    brief = Brief(
        catalog, posts, points, [Path(name) for name in (sites, *paths, services, coverage, config) if name]
    )
    return describe(brief, task, unit, answer, notes, time.monotonic() - began)


def _check(method: str, order: object, time_limit: float | None, iterations: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: {suggest(method, METHODS)}")
    if order is not None and method != "osshu":
        raise InputError(f"{method} takes the services in no order: leave the order out, or use osshu")
    if iterations is not None and (method != "auto" or iterations < 1):
        raise InputError("iterations must be 1 or more, and limit only the method auto: use a time limit")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError("time_limit must be a number above 0")
    if method != "auto":
        require("highspy", "exact")


def _orders(names: list[str], needed: list[int], order: str | Sequence[str] | None) -> list[Order]:
    """The orders to try, of the services that have demand."""
    if order is None:
        return [tuple(needed)]
    if order == "best":
        if len(needed) > MOST_PERMUTED:
            raise InputError(f"the best order is found for up to {MOST_PERMUTED} services: name an order")
        return list(itertools.permutations(needed))
    given = [name.strip().lower() for name in (order.split(",") if isinstance(order, str) else order)]
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"the order has an unknown service {unknown[0]!r}: {suggest(unknown[0], names)}")
    chosen = tuple(u for u in map(names.index, given) if u in needed)
    if sorted(chosen) != needed:
        raise InputError(f"the order must name each of these once: {', '.join(names[u] for u in needed)}")
    return [chosen]


@contextmanager
def _reporting(budget: Budget, progress: Progress) -> Iterator[None]:
    """Tell how much of the budget is gone. That takes a thread, since HiGHS returns only at its end."""
    began, done = time.monotonic(), threading.Event()

    def tell() -> None:
        while not done.wait(0.25):
            gone = (time.monotonic() - began) / max(budget.deadline - began, 1e-3)
            progress(min(max(gone, budget.used / budget.iterations), 1.0))

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    progress(1.0)
