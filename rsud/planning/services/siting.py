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

from rsud.config import Config, default_config, load_config
from rsud.config.load import read_toml
from rsud.errors import InputError, require, suggest
from rsud.planning.limits import check_method_and_limits, share_used_of
from rsud.planning.services.inputs.candidates import Candidates, read_candidates
from rsud.planning.services.inputs.catalog import VEHICLES, read_catalog
from rsud.planning.services.inputs.demand import Demand, joined, read_demand
from rsud.planning.services.inputs.traffic import is_feed, read_traffic
from rsud.planning.services.methods.answer import Answer, Order
from rsud.planning.services.methods.auto import auto, load_kernels
from rsud.planning.services.methods.moving import moving_loads
from rsud.planning.services.methods.programs import exact, sequential
from rsud.planning.services.model.building import build_model
from rsud.planning.services.model.links import find_links, why_elsewhere
from rsud.planning.services.model.problem import Model
from rsud.planning.services.model.requirement import requirement_of
from rsud.planning.services.plan import Inputs, ServicePlan, describe
from rsud.solver.budget import Budget

METHODS = ("auto", "ssh", "osshu", "exact")
PROGRAM_SECONDS = 300.0  # the default time limit of the methods that run on HiGHS
MOST_PERMUTED = 5  # services whose every order may be tried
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
    range_margin_m: float | None = None,
    capacity_margin: float | None = None,
    config: File | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Progress = lambda _: None,
) -> ServicePlan:
    """Choose the sites to open, and the boxes to mount at each.

    Args:
        sites: the candidates, as a site list.
        demand: one file or several: tables of `lat, lon, service, demand`, or traffic feeds.
        services: a TOML file that changes the paper's services and costs, or adds to them.
        coverage: a coverage file. The service `svc` then reaches a site's shape, if it has one.
        method: `auto`, `ssh`, `osshu` or `exact`.
        order: for `osshu`, the services in turn, or `best` to try every order.
        max_boxes: the boxes of one service that a site may have, for every service.
        share: the part of its demand that must be served, for every service.
        range_margin_m: plan as if every range were this much shorter.
        capacity_margin: plan as if every box had this share less capacity.
        config: a daemon's configuration, for a feed's formats and the RSUs' range and capacity.
        time_limit: seconds for the whole call, but for loading the kernels and reading feeds.
        iterations: a limit on the work of `auto`. With no time limit, a seed then repeats.
        progress: is told what share is done, perhaps from another thread.

    Raises:
        InputError: a file or an argument cannot be used.
    """
    check_method_and_limits(method, METHODS, time_limit, iterations)
    _check_options(method, order, iterations)
    began, settings = time.monotonic(), load_config(Path(config)) if config else default_config()
    catalog = read_catalog(
        Path(services) if services else None,
        _rsu_keys(Path(config), settings) if config else {},
        max_boxes=max_boxes,
        share=share,
        range_margin_m=range_margin_m,
        capacity_margin=capacity_margin,
    )
    if Path(settings.sites).resolve() == Path(sites).resolve():
        coverage = coverage or settings.coverage
    candidates = read_candidates(Path(sites), catalog, Path(coverage) if coverage else None, settings.tables)
    paths = [Path(demand)] if isinstance(demand, str | PathLike) else [Path(name) for name in demand]
    tables = {
        path: read_demand(path, catalog, settings.tables)
        for path in paths
        if not is_feed(path, settings.tables)
    }
    spent = time.monotonic() - began
    parts = [tables.get(path) or read_traffic(path, catalog, settings) for path in paths]
    points = joined(parts)
    notes = candidates.notes + points.notes + _far_files(candidates, dict(zip(paths, parts, strict=True)))
    orders = _orders(list(catalog.services), np.unique(points.service).tolist(), order)
    load_kernels()

    began = time.monotonic() - spent  # of the reading, only that of the tables counts
    search_seconds = min(2 + len(points.places) / 200, 50)
    if time_limit is None and iterations is None:
        time_limit = search_seconds if method == "auto" else PROGRAM_SECONDS
    budget = Budget(began + (time_limit or math.inf), iterations or math.inf)
    links = find_links(candidates, points)
    whole, unit = build_model(candidates, points, links)
    shares = np.array([service.share for service in catalog.services.values()])
    requirement, is_limited = requirement_of(whole, shares), np.isfinite(candidates.capacity)
    loads = [load for load in moving_loads(whole, points, unit, shares) if is_limited[:, load.service].any()]
    with _reporting(budget, progress):
        # With a feed, the plan for the mean load is a first stage, and the moments come after it.
        first = budget.part(0.3 if method == "auto" else 0.7) if loads else budget
        answer = _solve(requirement.model, method, orders, first, seed)
        budget.used = first.used
        if method != "auto":
            budget.deadline = min(budget.deadline, time.monotonic() + search_seconds)
        for load in loads:
            answer = load.carry(answer, budget, seed)
    names = list(catalog.services)
    notes += [note for load in loads if (note := load.overflow_note(answer.boxes, names[load.service]))]
    if links.without_margin:
        notes.append(
            f"Points that no site reaches with the range margin to spare: {links.without_margin}. "
            "They are planned without it."
        )
    if coverage and candidates.shaped_service not in points.service:
        notes.append(f"{coverage}: it changes nothing: it is for {VEHICLES}, which no point asks for.")
    if not answer.finished:
        notes.append(f"The time limit cut {method} short: a longer one may give another plan.")
    files = [Path(name) for name in (sites, *paths, services, coverage, config) if name]
    inputs = Inputs(
        catalog, candidates, points, files, [path for path in paths if path not in tables], settings
    )
    return describe(inputs, requirement, unit, answer, notes, time.monotonic() - began)


def _solve(model: Model, method: str, orders: list[Order], budget: Budget, seed: int) -> Answer:
    if method == "auto":
        return auto(model, budget, seed)
    if method == "exact":
        return exact(model, budget.deadline, seed)
    return sequential(model, orders, method == "osshu", budget.deadline, seed)


def _check_options(method: str, order: object, iterations: int | None) -> None:
    if order is not None and method != "osshu":
        raise InputError(f"{method} takes the services in no order: leave the order out, or use osshu")
    if iterations is not None and method != "auto":
        raise InputError("iterations limit only the method auto: use a time limit")
    require("scipy.spatial", "plan")
    if method != "auto":
        require("highspy", "exact")


def _rsu_keys(path: Path, settings: Config) -> dict[str, float]:
    """The RSUs' range and capacity, where the configuration states them."""
    stated = read_toml(path).get("rsu", {})
    return {
        key: value
        for key in ("range_m", "capacity")
        if key in stated and (value := getattr(settings.rsu, key))
    }


def _far_files(candidates: Candidates, parts: dict[Path, Demand]) -> list[str]:
    """A note on each file of demand that is of another place than the sites. If all are, that is an error."""
    causes = [
        f"{path}: {cause}" for path, part in parts.items() if (cause := why_elsewhere(candidates, part))
    ]
    if len(causes) == len(parts):
        raise InputError(causes[0])
    return [f"{cause}." for cause in causes]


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
    chosen = tuple(number for number in map(names.index, given) if number in needed)
    if sorted(chosen) != needed:
        raise InputError(f"the order must name each of these once: {', '.join(names[u] for u in needed)}")
    return [chosen]


@contextmanager
def _reporting(budget: Budget, progress: Progress) -> Iterator[None]:
    """Tell how much of the budget is gone. That takes a thread, since HiGHS returns only at its end."""
    share_used, done = share_used_of(budget), threading.Event()

    def tell() -> None:
        while not done.wait(0.25):
            progress(share_used())

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    progress(1.0)
