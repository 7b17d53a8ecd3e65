"""Splitting a region into zones, each for a daemon of its own.

The sites are halved again and again along the line that cuts least. A zone's area is then the union of its
sites' cells in the power diagram. A place that any site reaches is reached by the site of its cell, so no
vehicle loses its coverage to a border; a straight border would leave such places. That holds for circles: a
shape counts as the circle around it, and what the borders then cost is measured.
"""

from pathlib import Path

import msgspec
import numpy as np

from rsud.config import Config, load_config
from rsud.config.schema import Table, Telemetry
from rsud.errors import InputError
from rsud.network.area import Area
from rsud.network.sites import Sites, site_rows, sites_from
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.portable import cos, sin
from rsud.planning.output import Record
from rsud.planning.zones.borders import lost_share
from rsud.planning.zones.plan import PlannedZone, Polygon, ZonePlan
from rsud.planning.zones.power_diagram import PowerDiagram

MOST_ZONES = 1000
SHARED_TOPIC = "rsud/+/telemetry/+"
_DIRECTIONS = np.linspace(0, np.pi, 24, endpoint=False).tolist()  # in which a cut is tried


def plan_zones(
    sites: str | Path,
    count: int,
    *,
    config: str | Path | None = None,
    topic: str = SHARED_TOPIC,
    coverage: str | Path | None = None,
) -> ZonePlan:
    """`count` zones with equally many sites. Each reads `topic`, and takes its other keys from `config`.

    The shapes are those of `coverage`, or else of the configuration's coverage file.
    """
    path = Path(sites)
    base = load_config(Path(config), {}) if config else Config(sites=str(path))
    rows = site_rows(path, base.tables)
    rsus = sites_from(path, rows, base.rsu)
    if coverage := coverage or base.coverage:
        rsus = rsus.with_shapes(Path(coverage))
    if not 1 <= count <= (most := min(len(rsus), MOST_ZONES)):
        raise InputError(f"{path}: {len(rsus)} sites cannot make {count} zones: ask for 1 to {most}")
    try:
        telemetry = base.telemetry + [Telemetry(topic)] * all(each.topic != topic for each in base.telemetry)
    except ValueError as error:
        raise InputError(f"--topic: {error}") from error
    xy = np.column_stack(rsus.plane.project(rsus.lat, rsus.lon))
    zone_of = _bisect(xy, rsus.radius_m, count)
    diagram = PowerDiagram(xy, rsus.radius_m)
    outlines = [_in_degrees(path, rsus, rings) for rings in diagram.outlines(zone_of, count)]
    for number, rings in enumerate(outlines):
        inside = Area(rings).contains(rsus.lat, rsus.lon) if rings else np.zeros(len(rsus), np.bool_)
        # A site whose neighbours leave it no cell belongs to the zone that it stands in.
        zone_of[inside & ~diagram.has_cell] = number
        if not (inside & (zone_of == number)).any():
            raise InputError(f"{path}: the sites overlap too much to make {count} zones: ask for fewer")
    zones = []
    for number, rings in enumerate(outlines):
        name, mine = f"zone-{number + 1}", np.flatnonzero(zone_of == number)
        records: list[Record] = [rows[n].converted() | {"lat": rsus.lat[n], "lon": rsus.lon[n]} for n in mine]
        # A port each, so that the daemons can also share a machine.
        http = msgspec.structs.replace(base.http, port=base.http.port and min(base.http.port + number, 65535))
        own = {"zone": name, "sites": f"{name}.csv", "area": f"{name}.geojson"}
        shapes = {rsu: rsus.shapes[rsu] for n in mine if (rsu := rsus.ids[n]) in rsus.shapes}
        reach = f"{name}.coverage.geojson" if shapes else None
        tables = msgspec.structs.replace(base.tables, sites=Table())  # a zone's list is in rsud's own terms
        settings = msgspec.structs.replace(
            base, **own, coverage=reach, telemetry=telemetry, http=http, tables=tables
        )
        zones.append(PlannedZone(name, records, _polygons(rings), settings, shapes))
    inputs = tuple(Path(name) for name in (path, config, coverage) if name)
    lost = lost_share(rsus, zone_of, outlines) if rsus.shapes else 0.0
    return ZonePlan(zones, inputs, lost, tuple(rsus.reading.warnings.values()))


def _bisect(xy: Floats, range_m: Floats, count: int) -> Ints:
    """The zone of each site, from cutting the sites in two until there are `count` equal groups."""
    zone_of = np.zeros(len(xy), np.int64)
    if count == 1:
        return zone_of
    first = count // 2
    size = round(len(xy) * first / count)

    def overlap(along: Floats) -> tuple[float, float]:
        """How many sites are near the cut, where both zones keep RSUs on. Of equals, cut the longest side."""
        cut = np.partition(along, (size - 1, size))[size - 1 : size + 1].mean()
        return float(np.maximum(1 - np.abs(along - cut) / (2 * range_m), 0).sum()), -float(np.ptp(along))

    x, y = xy.T
    order = np.argsort(min((x * cos(a) + y * sin(a) for a in _DIRECTIONS), key=overlap), kind="stable")
    low, high = order[:size], order[size:]
    zone_of[low] = _bisect(xy[low], range_m[low], first)
    zone_of[high] = first + _bisect(xy[high], range_m[high], count - first)
    return zone_of


def _in_degrees(path: Path, sites: Sites, rings: list[Floats]) -> list[Floats]:
    """Rounded to a centimetre, which also merges the corners that a tie has doubled."""
    rings = [np.column_stack(sites.plane.degrees(*ring.T)[::-1]).round(7) for ring in rings]
    if any(np.ptp(ring[:, 0]) > 180 or np.abs(ring[:, 1]).max() > 90 for ring in rings):
        raise InputError(f"{path}: the region is too near a pole or longitude 180: draw its areas in a GIS")
    rings = [ring[np.append(True, np.diff(ring, axis=0).any(axis=1))] for ring in rings]
    return [ring for ring in rings if len(ring) > 3]


def _polygons(rings: list[Floats]) -> list[Polygon]:
    """The rings as polygons: those that run anticlockwise are outlines, and the others their holes."""

    def signed_area(ring: Floats) -> float:
        x, y = (ring - ring[0]).T
        return float((x[:-1] * y[1:] - x[1:] * y[:-1]).sum())

    polygons = [[ring] for ring in sorted(rings, key=signed_area) if signed_area(ring) > 0]
    for hole in (ring for ring in rings if signed_area(ring) < 0):
        around = (each for each in polygons if Area(each[:1]).contains(hole[:, 1], hole[:, 0]).any())
        next(around, polygons[-1]).append(hole)
    return polygons
