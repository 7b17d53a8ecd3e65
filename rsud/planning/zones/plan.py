"""A plan of zones, and the files that it writes."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from rsud.config import Config
from rsud.errors import InputError
from rsud.network.shapes import Shape
from rsud.numeric.arrays import Floats
from rsud.planning.coverage_file import write_coverage
from rsud.planning.output import Record, figure, write_table, write_whole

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
            write_whole(folder / f"{zone.name}.toml", _toml(_without_defaults(zone.config)).encode())
        names = {zone.name for zone in self.zones}
        for path in earlier:
            # A zone that is left over would claim RSUs that now belong to another.
            if path.name.partition(".")[0] not in names:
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


def _without_defaults(value: Any) -> Any:
    """Plain tables and lists, without the keys that have their default."""
    if isinstance(value, msgspec.Struct):
        return {
            field.name: _without_defaults(given)
            for field in msgspec.structs.fields(value)
            if (given := getattr(value, field.name))
            != (field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory())
        }
    if isinstance(value, dict):
        return {name: _without_defaults(each) for name, each in value.items()}
    return [_without_defaults(each) for each in value] if isinstance(value, list) else value


def _toml(table: dict[str, Any], place: str = "") -> str:
    """The table as TOML. `place` is its dotted key, with a dot at the end."""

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
