"""A configuration together with the files that it names."""

from dataclasses import dataclass
from pathlib import Path

from rsud.config import Config, load_config
from rsud.errors import InputError, require
from rsud.network.area import Area, read_area
from rsud.network.sites import Sites, read_sites


@dataclass(frozen=True)
class Zone:
    config: Config
    sites: Sites
    area: Area | None = None


def load_zone(path: Path) -> Zone:
    config = load_config(path)
    sites = read_sites(Path(config.sites), config.rsu, config.tables)
    sites = sites.with_shapes(Path(config.coverage)) if config.coverage else sites
    area = read_area(Path(config.area)) if config.area else None
    if area and not area.contains(sites.lat, sites.lon).any():
        raise InputError(f"{config.area}: no site lies in this area: check that its corners are [lon, lat]")
    if sites.capacitated and config.solver.method not in ("auto", "exact"):
        raise InputError(
            f"{path}: solver.method: {config.solver.method} knows no capacities: use auto or exact"
        )
    if config.solver.method == "exact":
        require("highspy", "exact")
    return Zone(config, sites, area)
