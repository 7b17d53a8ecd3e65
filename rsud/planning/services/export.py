"""A service plan as a sites file, a list of what it leaves unserved, and a map."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rsud.network.sites import COLUMNS
from rsud.planning.coverage_file import coverage_beside, write_coverage
from rsud.planning.output import TABLES, Record, check_output, figure, write_table, write_whole
from rsud.planning.services.inputs.catalog import VEHICLES
from rsud.planning.services.plan import ServicePlan

_PASSED_ON = [name for name in COLUMNS if name not in ("id", "lat", "lon", "range_m", "capacity")]


def write_plan(path: Path, plan: ServicePlan, service: str | None = None) -> Path | None:
    """A sites file for `rsud run`: every site that opens, or those with a box of this service.

    Returns the coverage file that is written beside it, if any of them has a shape.
    """
    candidates, beside = plan.inputs.candidates, coverage_beside(path)
    if candidates.shaped_service is not None:
        check_output(beside, TABLES, *plan.inputs.paths)
    chosen = [name for name, boxes in plan.boxes.items() if service in (None, *boxes)]
    _write(path, plan, [_row(plan, name, service) for name in chosen], "id,lat,lon")
    if candidates.shaped_service is None:
        return None
    rsus = [name for name in chosen if service in (None, VEHICLES) and VEHICLES in plan.boxes[name]]
    shapes = {name: candidates.sites.shapes[name] for name in rsus if name in candidates.sites.shapes}
    write_coverage(beside, shapes)
    return beside if shapes else None


def write_unserved(path: Path, plan: ServicePlan) -> None:
    _write(path, plan, [asdict(one) for one in plan.unserved], "place,lat,lon,service,demand,reason")


def _write(path: Path, plan: ServicePlan, rows: list[Record], header: str) -> None:
    write_table(path, rows, *plan.inputs.paths)
    if not rows and path.suffix.lower() == ".csv":
        write_whole(path, f"{header}\n".encode())


def _row(plan: ServicePlan, name: str, service: str | None) -> Record:
    """As an RSU the site has the real range and capacity of one of its services, with no margin taken off."""
    candidates, names, boxes = plan.inputs.candidates, list(plan.inputs.catalog.services), plan.boxes[name]
    n, radio = candidates.sites.index[name], service or (VEHICLES if VEHICLES in boxes else boxes[0])
    range_m, capacity = (
        float(each[n, names.index(radio)]) for each in (candidates.range_m, candidates.capacity)
    )
    if radio == VEHICLES:
        range_m, capacity = (
            candidates.rows[n].number("range_m", range_m),
            candidates.rows[n].number("capacity", capacity),
        )
    return {
        "id": name,
        "lat": float(candidates.sites.lat[n]),
        "lon": float(candidates.sites.lon[n]),
        "services": " ".join(boxes),
        "cost": float(
            candidates.opening_cost[n] + sum(candidates.box_cost[n, names.index(box)] for box in boxes)
        ),
        "range_m": range_m,
        "capacity": capacity * boxes.count(radio) if math.isfinite(capacity) else None,
        **{column: given for column in _PASSED_ON if (given := candidates.rows[n].converted().get(column))},
    }


def draw_plan(path: Path, plan: ServicePlan) -> None:
    candidates, demand, names = plan.inputs.candidates, plan.inputs.demand, list(plan.inputs.catalog.services)
    plane, sites = candidates.sites.plane, candidates.sites
    spots = np.column_stack(plane.project(sites.lat, sites.lon))
    east, north = plane.project(demand.lat, demand.lon)
    size = float(np.clip(1500 / max(len(plan.boxes), 1), 3, 30))
    with figure(path, *plan.inputs.paths) as axes:
        from matplotlib.collections import EllipseCollection, PolyCollection

        axes.scatter(
            spots[:, 0],
            spots[:, 1],
            s=size / 3,
            marker="+",
            color="0.7",
            linewidths=0.5,
            label="candidate site",
        )
        for layer, (name, supply) in enumerate(plan.services.items()):
            number, colour = names.index(name), f"C{layer}"
            shapes = sites.shapes if number == candidates.shaped_service else {}
            mounted = [site for site, boxes in plan.boxes.items() if name in boxes]
            mine = [sites.index[site] for site in mounted if site not in shapes]
            across = 2 * candidates.range_m[mine, number]
            look: dict[str, Any] = {"facecolor": "none", "edgecolor": colour, "linewidth": 0.6, "alpha": 0.45}
            if polygons := [each for site in mounted if site in shapes for each in shapes[site].polygons]:
                rings = [np.column_stack(plane.project(*ring.T[::-1])) for each in polygons for ring in each]
                axes.add_collection(PolyCollection(rings, **look))
            if mine:
                place = {"offsets": spots[mine], "offset_transform": axes.transData}
                axes.add_collection(EllipseCollection(across, across, 0, units="xy", **place, **look))
            label = f"{name}: {supply.boxes} boxes serve {supply.served:,.6g} of {supply.demand:,.6g}"
            axes.scatter(
                east[demand.service == number],
                north[demand.service == number],
                s=size / 3,
                color=colour,
                linewidths=0,
                label=label,
            )
        opened = spots[[sites.index[name] for name in plan.boxes]]
        axes.scatter(
            opened[:, 0], opened[:, 1], s=size, marker="s", color="black", zorder=3, label="open site"
        )
        if plan.unserved:
            lost = plane.project(*np.array([(one.lat, one.lon) for one in plan.unserved]).T)
            axes.scatter(*lost, s=size, marker="x", color="red", linewidths=0.8, zorder=4, label="unserved")
        title = f"Services: cost {plan.cost:,.0f} at {len(plan.boxes)} sites"
        axes.set(title=title, xlabel="metres east", ylabel="metres north", aspect="equal")
        axes.figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=(30 / size) ** 0.5)
