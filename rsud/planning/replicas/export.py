"""A replica plan as a table and as a drawing."""

from pathlib import Path

import numpy as np

from rsud.errors import require
from rsud.numeric.arrays import Floats
from rsud.numeric.geo import Plane
from rsud.planning.output import Record, figure, write_table
from rsud.planning.replicas.network import Network
from rsud.planning.replicas.placing import ReplicaPlan


def write_plan(path: Path, plan: ReplicaPlan) -> None:
    """A row for each service and node. An unserved node has no host."""
    rows: list[Record] = []
    for number, service in enumerate(plan.services, 1):
        for node in plan.network.index:
            host, hops = service.assignment.get(node, (None, None))
            place = dict(zip(("lat", "lon"), plan.network.places.get(node, ()), strict=False))
            rows.append({"service": number, "node": node, "host": host, "hops": hops, **place})
    write_table(path, rows, plan.network.path)


def draw_plan(path: Path, plan: ReplicaPlan) -> None:
    network = plan.network
    with figure(path, network.path) as axes:
        from matplotlib.collections import LineCollection

        spots = _on_map(network) if 2 * len(network.places) > len(network.index) else _in_circles(network)
        axes.add_collection(LineCollection(list(spots[network.ends()]), color="0.75", linewidth=0.5))
        axes.scatter(spots[:, 0], spots[:, 1], s=6, color="0.45", zorder=2)
        for number, service in enumerate(plan.services, 1):
            hosts = spots[[network.index[host] for host in service.hosts]]
            label = f"service {number}: cost {service.cost:,.1f}, {service.mean_hops:.2f} hops on average"
            axes.scatter(hosts[:, 0], hosts[:, 1], s=130, zorder=3, label=label if number <= 10 else None)
            for x, y in hosts:
                axes.text(x, y, str(number), color="white", fontsize=7, ha="center", va="center")
        if lost := [network.index[name] for name in plan.services[-1].unserved]:
            axes.scatter(*spots[lost].T, marker="x", color="red", zorder=4, label="lacks a service")
        axes.set(title=f"Replicas: cost {plan.cost:,.1f}", aspect="equal")
        axes.set_axis_off()
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _on_map(network: Network) -> Floats:
    """Metres east and north. A node with no position settles among its neighbours."""
    known = [network.index[name] for name in network.places]
    lat, lon = np.array(list(network.places.values())).T
    given = np.column_stack(Plane.around(lat, lon).project(lat, lon))
    spots, links = np.zeros((len(network.index), 2)), network.matrix()
    links.data[:] = 1
    for _ in range(50):
        spots = links @ spots / np.maximum(links.sum(axis=1), 1)[:, None]
        spots[known] = given
    return spots


def _in_circles(network: Network) -> Floats:
    """A tree from each part's best-linked node: a circle for each hop, and a sector for each branch."""
    networkx = require("networkx", "plan")
    graph, root = networkx.Graph(list(network.links)), len(network.index)
    graph.add_nodes_from(range(root))
    centres = [max(part, key=graph.degree) for part in networkx.connected_components(graph)]
    graph.add_edges_from((root, centre) for centre in centres)
    tree, depth = networkx.bfs_tree(graph, root), networkx.shortest_path_length(graph, root)
    turn, leaves = np.zeros(root + 1), 0
    for node in networkx.dfs_postorder_nodes(tree, root):
        children = list(tree[node])
        leaves += not children
        turn[node] = turn[children].mean() if children else leaves
    radius = np.array([depth[node] for node in range(root)]) - (len(centres) == 1)
    angle = 2 * np.pi * turn[:root] / leaves
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
