"""A network's connected parts, each as a facility location problem."""

from dataclasses import dataclass

import numpy as np

from rsud.errors import InputError, require
from rsud.numeric.arrays import Floats, Ints
from rsud.planning.replicas.network import Network

MOST_PAIRS = 25_000_000  # of a host and a node that it reaches


@dataclass(frozen=True, eq=False)
class Part:
    """The `chosen` hosts of its methods are places in `hosts`."""

    nodes: Ints  # by their numbers in the network
    hosts: Ints  # those of them that can host
    opening_cost: Floats  # per host
    hops: Floats  # [host, node]
    distance: Floats  # [host, node]: what the node pays to reach that host

    def nearest(self, chosen: Ints) -> Ints:
        """Which of the chosen hosts serves each node."""
        hosts: Ints = chosen[self.distance[chosen].argmin(axis=0)]
        return hosts

    def figures(self, chosen: Ints) -> tuple[float, float, float]:
        """The cost of these hosts, the nodes' hops in all, and the most hops."""
        pairs = self.nearest(chosen), np.arange(len(self.nodes))
        hops = self.hops[pairs]
        return self.opening_cost[chosen].sum() + self.distance[pairs].sum(), hops.sum(), hops.max()


def split(network: Network, host_cost: float) -> tuple[list[Part], int]:
    """The parts that have a host, and how many parts there are in all."""
    graphs, matrix = require("scipy.sparse.csgraph", "plan"), network.matrix()
    count, label = graphs.connected_components(matrix, directed=False)
    can_host = np.diff(matrix.indptr) > 1
    can_host[[network.index[hub] for hub in network.hubs]] = True
    if not can_host.any():
        raise InputError(f"{network.path}: no node has more than one link, so none can host: add the others")
    if (pairs := np.bincount(label)[label[can_host]].sum()) > MOST_PAIRS:
        raise InputError(
            f"{network.path}: hosts times nodes is {pairs:,}, and the limit {MOST_PAIRS:,}: split the network"
        )
    parts = []
    for nodes in np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1]):
        if (hosts := np.flatnonzero(can_host[nodes])).size:
            links = matrix[nodes][:, nodes]
            hops = graphs.dijkstra(links, indices=hosts, unweighted=True)
            distance = graphs.dijkstra(links, indices=hosts) if network.weighted else hops
            closeness = (len(nodes) - 1) / np.maximum(hops.sum(axis=1), 1)
            parts.append(Part(nodes, nodes[hosts], host_cost * closeness, hops, distance))
    return parts, count
