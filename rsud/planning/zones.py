"""Splitting a region into zones, each for a daemon of its own.

The sites are halved again and again along the line that cuts least. A zone's area is then the union of its
sites' cells in the power diagram. A place that any site reaches is reached by the site of its cell, so no
vehicle loses its coverage to a border; a straight border would leave such places. That holds for circles: a
shape counts as the circle around it, and what the borders then cost is measured.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rsud.arrays import Floats, Ints
from rsud.config import Config, load_config
from rsud.config.schema import Table, Telemetry
from rsud.errors import InputError, require
from rsud.network.area import Area
from rsud.network.shapes import Shape
from rsud.network.sites import Sites, site_rows, sites_from
from rsud.planning.borders import lost_share
from rsud.planning.coverage_file import write_coverage
from rsud.planning.output import Record, figure, write_table, write_whole

MOST_ZONES = 1000
SHARED_TOPIC = "rsud/+/telemetry/+"
_DIRECTIONS = np.linspace(0, np.pi, 24, endpoint=False)
_GHOSTS = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_OUTSKIRTS_M = 2000.0
_ZONE_FILE = re.compile(r"zone-\d+\.(toml|csv|geojson|coverage\.geojson)")

Polygon = list[Floats]  # the outline and then the holes, as closed rings of lon, lat


@dataclass(frozen=True, eq=False)
class PlannedZone:
    name: str
    sites: list[Record]
    polygons: list[Polygon]
    config: Config  # its own files are named relative to the folder that it is written to
    shapes: dict[str, Shape]

    def feature(self) -> Record:
        parts = [[ring.tolist() for ring in polygon] for polygon in self.polygons]
        kind, coordinates = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": {"zone": self.name}}


@dataclass(frozen=True, eq=False)
class ZonePlan:
    zones: list[PlannedZone]
    inputs: tuple[Path, ...]
    lost_share: float = 0.0
    """Of the ground that some site reaches, the share that no site of its own zone does."""
    notes: tuple[str, ...] = ()

    def write(self, folder: Path, replace: bool = False) -> None:
        """Each zone's configuration, sites, area and any shapes. An earlier plan stays unless `replace`."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            earlier = sorted(path for path in folder.iterdir() if _ZONE_FILE.fullmatch(path.name))
        except OSError as error:
            raise InputError(
                f"{folder}: cannot use it as a folder ({error.strerror}): name another"
            ) from error
        for path in earlier:
            if path.resolve() in (given.resolve() for given in self.inputs):
                raise InputError(f"{path}: that is an input: name another folder for the output")
            if not replace:
                raise InputError(f"{path}: it is there already: name another folder, or add --force")
        for zone in self.zones:
            write_table(folder / f"{zone.name}.csv", zone.sites)
            write_whole(folder / f"{zone.name}.geojson", f"{json.dumps(zone.feature())}\n".encode())
            write_coverage(folder / f"{zone.name}.coverage.geojson", zone.shapes)
            write_whole(folder / f"{zone.name}.toml", _toml(_changed(zone.config)).encode())
        names = {zone.name for zone in self.zones}
        for path in earlier:
            if (
                path.name.partition(".")[0] not in names
            ):  # it would claim RSUs that now belong to another zone
                path.unlink()

    def plot(self, path: Path) -> None:
        with figure(path, *self.inputs) as axes:
            for zone in self.zones:
                lon, lat = np.array([(site["lon"], site["lat"]) for site in zone.sites]).T
                axes.plot(lon, lat, ".")
                axes.text(lon.mean(), lat.mean(), zone.name, ha="center", backgroundcolor="white")
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel="longitude", ylabel="latitude")
            axes.set_aspect(1 / np.cos(np.radians(lat.mean())))
            for ring in (ring for zone in self.zones for polygon in zone.polygons for ring in polygon):
                axes.plot(*ring.T, color="black", linewidth=0.8)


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
    diagram = _Diagram(xy, rsus.radius_m)
    outlines = [_in_degrees(path, rsus, rings) for rings in diagram.outlines(zone_of, count)]
    for number, rings in enumerate(outlines):
        inside = Area(rings).contains(rsus.lat, rsus.lon) if rings else np.zeros(len(rsus), np.bool_)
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
    """The zone of each site."""
    zone_of = np.zeros(len(xy), np.int64)
    if count == 1:
        return zone_of
    first = count // 2
    size = round(len(xy) * first / count)

    def overlap(along: Floats) -> tuple[float, float]:
        """Both zones keep RSUs on near a border, so few should be near it."""
        cut = np.partition(along, (size - 1, size))[size - 1 : size + 1].mean()
        return float(np.maximum(1 - np.abs(along - cut) / (2 * range_m), 0).sum()), -float(np.ptp(along))

    order = np.argsort(min((xy @ (np.cos(a), np.sin(a)) for a in _DIRECTIONS), key=overlap), kind="stable")
    low, high = order[:size], order[size:]
    zone_of[low] = _bisect(xy[low], range_m[low], first)
    zone_of[high] = first + _bisect(xy[high], range_m[high], count - first)
    return zone_of


class _Diagram:
    """The power diagram, from the lower hull of the lifted sites. A ring of ghosts closes the outer cells."""

    def __init__(self, xy: Floats, range_m: Floats) -> None:
        longest = np.argsort(-range_m, kind="stable")  # of the sites on one pole, only this has a cell
        self.sites = longest[np.unique(xy[longest].round(), axis=0, return_index=True)[1]]
        self.has_cell, xy, range_m = np.zeros(len(xy), np.bool_), xy[self.sites], range_m[self.sites]
        centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
        scale = 1.5 * (np.hypot(*(xy - centre).T) + range_m).max() + _OUTSKIRTS_M
        points = np.vstack([(xy - centre) / scale, np.column_stack([np.cos(_GHOSTS), np.sin(_GHOSTS)])])
        height = np.square(points).sum(axis=1) - np.square(np.append(range_m, 0 * _GHOSTS) / scale)
        # QJ shakes the input by a hair, which settles the ties of a grid.
        hull = require("scipy.spatial", "plan").ConvexHull(
            np.column_stack([points, height]), qhull_options="QJ"
        )
        self.triangles, self.across = hull.simplices, hull.neighbors
        normal = hull.equations[:, :3]
        self.corners = centre - scale * normal[:, :2] / (2 * normal[:, 2:])
        a, b, c = points[self.triangles].transpose(1, 0, 2)
        clockwise = (b - a)[:, 0] * (c - a)[:, 1] < (b - a)[:, 1] * (c - a)[:, 0]
        for table in (self.triangles, self.across):
            table[clockwise] = table[clockwise, ::-1]
        self.has_cell[self.sites] = np.isin(np.arange(len(xy)), self.triangles)

    def outlines(self, zone_of: Ints, count: int) -> list[list[Floats]]:
        """Each zone's closed rings, with the zone on their left. Neighbours share their corners exactly."""
        zone = np.append(zone_of[self.sites], np.full(len(_GHOSTS), -1))[self.triangles]
        onward: list[dict[int, int]] = [{} for _ in range(count)]
        for triangle, k in np.argwhere((zone >= 0) & (zone != np.roll(zone, 1, axis=1))).tolist():
            onward[zone[triangle, k]][triangle] = int(self.across[triangle, (k + 1) % 3])
        outlines: list[list[Floats]] = [[] for _ in range(count)]
        for rings, steps in zip(outlines, onward, strict=True):
            while steps:
                ring = [min(steps)]
                while ring[-1] in steps:
                    ring.append(steps.pop(ring[-1]))
                rings.append(self.corners[ring])
        return outlines


def _in_degrees(path: Path, sites: Sites, rings: list[Floats]) -> list[Floats]:
    """Rounded to a centimetre, which also merges the corners that a tie has doubled."""
    rings = [np.column_stack(sites.plane.degrees(*ring.T)[::-1]).round(7) for ring in rings]
    if any(np.ptp(ring[:, 0]) > 180 or np.abs(ring[:, 1]).max() > 90 for ring in rings):
        raise InputError(f"{path}: the region is too near a pole or longitude 180: draw its areas in a GIS")
    rings = [ring[np.append(True, np.diff(ring, axis=0).any(axis=1))] for ring in rings]
    return [ring for ring in rings if len(ring) > 3]


def _polygons(rings: list[Floats]) -> list[Polygon]:
    def size(ring: Floats) -> float:
        x, y = (ring - ring[0]).T
        return float(x[:-1] @ y[1:] - x[1:] @ y[:-1])

    polygons = [[ring] for ring in sorted(rings, key=size) if size(ring) > 0]
    for hole in (ring for ring in rings if size(ring) < 0):
        around = (each for each in polygons if Area(each[:1]).contains(hole[:, 1], hole[:, 0]).any())
        next(around, polygons[-1]).append(hole)
    return polygons


def _changed(value: Any) -> Any:
    """Plain tables and lists, without the keys that have their default."""
    if isinstance(value, msgspec.Struct):
        return {
            field.name: _changed(given)
            for field in msgspec.structs.fields(value)
            if (given := getattr(value, field.name))
            != (field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory())
        }
    if isinstance(value, dict):
        return {name: _changed(each) for name, each in value.items()}
    return [_changed(each) for each in value] if isinstance(value, list) else value


def _toml(table: dict[str, Any], place: str = "") -> str:
    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")

    keys = sections = ""
    for name, value in table.items():
        key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else text(name)
        if isinstance(value, dict):
            sections += f"\n[{place}{key}]\n{_toml(value, f'{place}{key}.')}"
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            sections += "".join(f"\n[[{place}{key}]]\n{_toml(each, f'{place}{key}.')}" for each in value)
        else:
            keys += f"{key} = {text(value)}\n"
    return keys + sections
