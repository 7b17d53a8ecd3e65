"""A table of what each site pays at each hub, such as a carrier's prices."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from rsud.errors import InputError
from rsud.numeric.arrays import Floats, Ints
from rsud.planning.cycles.inputs.nodes import Nodes
from rsud.tables import Aliases, read_table

_COLUMNS: Aliases = {
    "site": ("siteid", "customer"),
    "hub": ("hubid", "plant"),
    "cost": ("assignmentcost", "price"),
}


def read_assignment_costs(path: Path, nodes: Nodes, hubs: Ints, sites: Ints, weight: float) -> Floats:
    """The costs, a row per site and a column per hub. `hubs` and `sites` are numbers of `nodes`.

    A pair that the table leaves out pays `weight` times its distance. With no weight that would make the pair
    free, which is more likely a slip than a wish, so it is refused.
    """
    row_of = {_composed(nodes.names[node]): row for row, node in enumerate(sites)}
    column_of = {_composed(nodes.names[node]): column for column, node in enumerate(hubs)}
    costs = np.full((len(sites), len(hubs)), np.nan)
    rows = read_table(path, _COLUMNS, tuple(_COLUMNS))
    has_commas = any("," in row.text("cost") for row in rows)
    for row in rows:
        site, hub, cost = _composed(row.text("site")), _composed(row.text("hub")), row.number("cost")
        if has_commas and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", row.text("cost")):
            raise row.error(f"cost is {row.text('cost')!r}, which reads two ways: write no thousands mark")
        for name in (site, hub):
            if name not in row_of and name not in column_of:
                raise row.error(f"no node is called {name[:40]!r}: use the names in {nodes.path}")
        if site in row_of and hub in column_of:  # one table can serve several choices of hubs
            if not np.isnan(costs[row_of[site], column_of[hub]]):
                raise row.error(f"a second cost for site {site!r} at hub {hub!r}: remove one")
            costs[row_of[site], column_of[hub]] = cost
    is_missing, is_own_hub = np.isnan(costs), sites[:, None] == hubs
    if is_missing.all():
        raise InputError(
            f"{path}: no row pairs a site with a candidate hub: is it empty, or are they swapped?"
        )
    if not weight and (unpriced := np.argwhere(is_missing & ~is_own_hub)).size:
        site, hub = nodes.names[sites[unpriced[0, 0]]], nodes.names[hubs[unpriced[0, 1]]]
        raise InputError(
            f"{path}: no cost for site {site!r} at hub {hub!r}: "
            "list every pair, or give --assignment-weight to price the others by distance"
        )
    distance = np.where(is_own_hub, 0.0, nodes.measure(sites[:, None], hubs))
    return np.where(is_missing, weight * distance, costs)


def _composed(name: str) -> str:
    """Two programs may save the same accented letter in different ways."""
    return unicodedata.normalize("NFC", name)
