"""A plan of rings as a table and as a drawing."""

from pathlib import Path

import numpy as np

from rsud.numeric.arrays import Floats
from rsud.planning.cycles.inputs.nodes import Nodes
from rsud.planning.cycles.ringing import CyclePlan
from rsud.planning.output import Record, figure, line, write_table


def write_plan(path: Path, plan: CyclePlan) -> None:
    """A row for each stop of each ring, then the unused hubs. GeoJSON also has a line for each ring."""
    nodes, index = plan.nodes, {name: number for number, name in enumerate(plan.nodes.names)}

    def row(name: str, role: str, **cells: object) -> Record:
        known, columns = (
            (nodes.spots, ("x", "y")) if nodes.degrees is None else (nodes.degrees, ("lat", "lon"))
        )
        position = {} if known is None else dict(zip(columns, known[index[name]].tolist(), strict=True))
        return {"node": name, "role": role, **cells, **position}

    rows, lines = [], []
    for ring in plan.rings:
        names = [ring.hub, *ring.sites, ring.hub]
        stops = np.array([index[name] for name in names])
        legs = np.where(stops[:-1] == stops[1:], 0, nodes.measure(stops[:-1], stops[1:]))
        for stop, leg in enumerate(legs.round(3).tolist()):
            role = "site" if stop else "hub"
            rows.append(row(names[stop], role, ring=ring.hub, stop=stop, next=names[stop + 1], distance=leg))
        if nodes.degrees is not None:
            about = {"role": "ring", "ring": ring.hub, "length": ring.length, "cost": ring.cost}
            lines.append(line(nodes.degrees[stops, 0], nodes.degrees[stops, 1], about))
    write_table(path, rows + [row(name, "unused") for name in plan.unused], nodes.path, features=lines)


def draw_plan(path: Path, plan: CyclePlan) -> None:
    nodes, index = plan.nodes, {name: number for number, name in enumerate(plan.nodes.names)}
    spots = _laid_out(nodes) if nodes.spots is None else nodes.spots
    with figure(path, nodes.path) as axes:
        from matplotlib import colormaps

        axes.set_prop_cycle(color=colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)]))
        for ring in plan.rings:
            stops = spots[[index[name] for name in (ring.hub, *ring.sites, ring.hub)]]
            axes.plot(*stops.T, marker="o", linewidth=1, markersize=3 if len(spots) < 500 else 1)
            if len(plan.rings) <= 40:
                axes.annotate(ring.hub[:30], stops[0], xytext=(6, 6), textcoords="offset points")
        hubs = spots[[index[ring.hub] for ring in plan.rings]]
        axes.scatter(*hubs.T, marker="s", color="black", zorder=3, label="hub")
        if plan.unused:
            unused = spots[[index[name] for name in plan.unused]]
            axes.scatter(*unused.T, marker="s", facecolor="none", edgecolor="0.6", label="unused hub")
        axes.set_title(f"Rings: cost {plan.cost:,.1f}")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _laid_out(nodes: Nodes) -> Floats:
    """Spots about as far apart as a bare matrix says, by classical scaling on a sample of its columns."""
    everyone = np.arange(len(nodes.names))
    squares = nodes.measure(everyone[:, None], everyone[:: 1 + len(everyone) // 200]) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    directions, spread, _ = np.linalg.svd(np.pad(centred, (0, 1)), full_matrices=False)
    spots: Floats = directions[:-1, :2] * np.sqrt(spread[:2])
    return spots
