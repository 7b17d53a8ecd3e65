"""The nodes of a file, and the distances between them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rsud.config.schema import Rsu, Tables
from rsud.errors import InputError
from rsud.network.sites import COLUMNS, site_rows, sites_from
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import METRES_PER_DEGREE
from rsud.numeric.portable import arcsin, cos, sin
from rsud.planning.cycles.model import Measure
from rsud.tables import Aliases

MOST_NODES = 10_000  # every distance is kept: 800 MB at this size
_COLUMNS: Aliases = {**COLUMNS, "hub": ("ishub",), "opening_cost": ("opencost",)}


@dataclass(frozen=True, eq=False)
class Nodes:
    path: Path
    names: list[str]
    measure: Measure
    spots: Floats | None = None  # x and y, for a drawing
    degrees: Floats | None = None  # lat and lon
    opening: Floats | None = None  # nan where the file gives no cost
    hubs: tuple[str, ...] = ()  # those that the file marks
    notes: tuple[str, ...] = ()  # on how the file was read


def check_size(path: Path, count: int) -> None:
    if count > MOST_NODES:
        raise InputError(
            f"{path}: {count:,} sites and hubs, and the limit is {MOST_NODES:,}: split the region"
        )


def read_site_nodes(path: Path, with_marks: bool, tables: Tables | None = None) -> Nodes:
    """A sites file. Distances are metres along a great circle."""
    rows = site_rows(path, tables, _COLUMNS)
    check_size(path, len(rows))
    sites = sites_from(path, rows, Rsu())
    lat, lon = np.radians(sites.lat), np.radians(sites.lon)
    axes = cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)

    def measure(one: Ints, other: Ints) -> Floats:
        chord = np.sqrt(sum((axis[one] - axis[other]) ** 2 for axis in axes))
        metres: Floats = arcsin(np.minimum(chord / 2, 1)) * (2 * np.degrees(METRES_PER_DEGREE))
        return metres

    return Nodes(
        path,
        sites.ids,
        measure,
        spots=np.column_stack(sites.plane.project(sites.lat, sites.lon)),
        degrees=np.column_stack([sites.lat, sites.lon]),
        opening=np.array([row.number("opening_cost", np.nan) for row in rows]),
        hubs=tuple(row.text("id") for row in rows if with_marks and row.flag("hub")),
        notes=tuple(sites.reading.warnings.values()),
    )
