"""A network, read from an edge list, from GraphML, or from the rings that `rsud plan cycles` wrote."""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsud.errors import InputError, require, suggest
from rsud.files.text import read_guessing
from rsud.planning.replicas.rings import read_stops
from rsud.tables import (
    POSITION,
    Aliases,
    Row,
    column_names,
    csv_rows,
    find_header,
    parse_number,
    read_table,
    without_brackets,
)

MOST_LINKS = 500_000
_ENDS: Aliases = {
    "source": ("src", "from", "sourceid", "fromnode", "fromnodeid", "node1", "nodea", "start", "u"),
    "target": ("dst", "to", "targetid", "tonode", "tonodeid", "node2", "nodeb", "end", "v", "destination"),
}
_ATTRIBUTES = re.compile(r"\s*\{(?:.*?'weight': ([^,}]*))?.*\}$")  # as networkx ends a line


@dataclass
class Network:
    """Links have no direction. Of several between two nodes, the lightest counts."""

    path: Path
    index: dict[str, int] = field(default_factory=dict)  # the number of each node, by its name
    links: dict[tuple[int, int], float] = field(default_factory=dict)  # the weight, by the two nodes
    places: dict[str, tuple[float, float]] = field(default_factory=dict)  # lat and lon, where known
    hubs: set[str] = field(default_factory=set)  # of rings: these can host however few links they have
    weighted: bool = False
    notes: list[str] = field(default_factory=list)

    def number(self, name: str) -> int:
        """A new name gets the next number."""
        return self.index.setdefault(name, len(self.index))

    def ends(self) -> NDArray[np.int32]:
        """The two nodes of each link."""
        return np.array(list(self.links), np.int32).reshape(-1, 2)

    def matrix(self) -> Any:
        """The weights as a symmetric sparse matrix."""
        one, other = self.ends().T
        ends = np.concatenate([one, other]), np.concatenate([other, one])
        weights = np.tile(np.array(list(self.links.values()), np.float64), 2)
        return require("scipy.sparse", "plan").csr_array((weights, ends), shape=(len(self.index),) * 2)


def read_network(path: Path, weight: str | None = None, hops: bool = False) -> Network:
    """`weight` names the links' column or attribute; by default it is `weight`, if there is one."""
    (text, is_guessed), network = read_guessing(path), Network(path)
    is_packed = text.startswith("PK\x03\x04") or "\0" in text
    if is_guessed and not is_packed:
        network.notes.append("The file is read as Windows-1252. If names look wrong, save it as UTF-8.")
    if stops := read_stops(path, text):
        rows = list(_rings(network, stops))
    elif is_packed or re.match(r"\{|\[\s*\{", text):
        rows = read_table(path, _ENDS, list(_ENDS), most=MOST_LINKS)
        network.notes += rows[0].reading.warnings.values() if rows else []
    else:
        rows = list(_graphml(network, text) if text.lstrip().startswith("<") else _edge_list(network, text))
    if len(rows) > MOST_LINKS:
        raise InputError(f"{path}: it has over {MOST_LINKS:,} links: split the network")
    column = (weight or "weight").lower()
    if rows and column not in rows[0].cells:  # it may have a unit, as in `Delay (ms)`
        column = next((name for name in rows[0].cells if without_brackets(name).strip() == column), column)
    network.weighted = not hops and any(row.text(column) for row in rows)
    if weight and rows and not hops and not network.weighted:
        columns = dict.fromkeys(name for row in rows for name in row.cells)
        raise InputError(f"{path}: no link has a {weight!r}: {suggest(column, columns)}")
    for row in rows:
        if not (row.text("source") and row.text("target")):
            raise row.error("a link needs a source and a target: name both, or remove it")
        one, other = sorted(network.number(row.text(end)) for end in _ENDS)
        value = row.number(column) if network.weighted else 1.0
        if one != other:
            network.links[one, other] = min(value, network.links.get((one, other), value))
    if not (network.links or network.hubs):
        raise InputError(f"{path}: it has no link between two nodes: list one a line, as source,target")
    if not stops and (idle_links := len(rows) - len(network.links)):
        network.notes.append(
            f"Links that repeat another, or join a node to itself, add nothing: {idle_links}."
        )
    if twins := _look_alikes(network):
        network.notes.append(f"Names that look alike count as different nodes: {', '.join(twins[:10])}.")
    return network


def _look_alikes(network: Network) -> list[str]:
    """Pairs of names that differ only in case or in the form of a letter: one may be mistyped."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(unicodedata.normalize("NFKC", n).casefold(), n), n) for n in network.index)
    return [f"{one[:40]!r} and {other[:40]!r}" for one, other in pairs if one != other]


def _rings(network: Network, stops: list[Row]) -> Iterator[Row]:
    """Each stop of a ring has a link to the next. A hub that stayed closed is no part of the network."""
    for stop in stops:
        name, role = stop.text("node"), stop.text("role").lower()
        if role not in ("hub", "site", "unused"):
            raise stop.error(f"role is {role[:40]!r}: in a plan of rings it must be hub, site or unused")
        if role == "unused":
            continue
        if role == "hub":
            network.hubs.add(name)
        if stop.text("lat"):
            network.places[name] = stop.position()
        yield Row(stop.path, stop.place, stop.cells | {"source": name, "target": stop.text("next")})


def _edge_list(network: Network, text: str) -> Iterator[Row]:
    path, lines = network.path, text.split("\n")
    try:
        number, _, _ = find_header(path, lines[:30], _ENDS, list(_ENDS))
        if not lines[number - 1].startswith("#"):
            return csv_rows(path, io.StringIO(text), _ENDS, list(_ENDS))
    except InputError:
        pass
    return _bare_rows(network, lines)


def _bare_rows(network: Network, lines: list[str]) -> Iterator[Row]:
    """Lines of two names and perhaps a weight, parted by blanks or by a separator."""
    header = None
    for number, whole in enumerate(lines, 1):
        line = whole.strip()
        if not line.strip(",;|") or line.startswith(("#", "%")):
            continue
        weight = []
        if attributes := _ATTRIBUTES.search(line) if line.endswith("}") else None:
            line, weight = line[: attributes.start()], [attributes[1] or ""]
        separator = next((mark for mark in "\t;|," if mark in line), None)
        cells = [cell.strip().strip('"') for cell in line.split(separator)] + weight
        if header is None:
            header = column_names(cells, _ENDS)
            if set(_ENDS) <= set(header):
                continue
            if "weight" in header:
                raise InputError(
                    f"{network.path}, line {number}: the header needs source and target: add them"
                )
            header = [*_ENDS, "weight"]
            network.notes.append(f"There is no source,target header, so line {number} is read as a link.")
        row = Row(network.path, f"line {number}", dict(zip(header, cells, strict=False)))
        if any(cells[len(header) :]):
            raise row.error("too many cells for a link: start the file with a header that has source, target")
        yield row


def _graphml(network: Network, text: str) -> Iterator[Row]:
    networkx, path = require("networkx", "plan"), network.path
    if "<!ENTITY" in text:
        raise InputError(f"{path}: it declares XML entities: export plain GraphML")
    try:
        with warnings.catch_warnings(action="ignore"):  # about ports and untyped keys
            graph = networkx.parse_graphml(text.lstrip(), force_multigraph=True)
    except Exception as error:  # networkx lets through whatever a conversion raises
        raise InputError(f"{path}: not usable GraphML ({str(error)[:200]}): export it again") from error
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        network.notes.append("The file holds several graphs: only the first is read.")
    for name, values in graph.nodes(data=True):
        network.number(name)
        # x and y are a drawing's, not degrees.
        cells = _cells({key: value for key, value in values.items() if key not in ("x", "y", "X", "Y")})
        lat, lon = (parse_number(cells.get(column, "")) for column in POSITION)
        if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 180:
            network.places[name] = lat, lon
    for source, target, values in graph.edges(data=True):
        cells = _cells(graph.graph.get("edge_default", {}) | values)
        yield Row(path, f"edge {source} to {target}", cells | {"source": source, "target": target})


def _cells(values: Mapping[str, object]) -> dict[str, str]:
    return dict(zip(column_names(list(map(str, values)), POSITION), map(str, values.values()), strict=True))
