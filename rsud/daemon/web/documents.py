"""What the page is told. Each document is built once, when a viewer first asks, however many watch."""

import threading
import zlib
from typing import Any

import msgspec
import numpy as np

from rsud.control.messages import UNWELL
from rsud.daemon.journal import Picture
from rsud.network.drawing import outlines
from rsud.network.sites import Sites
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags

_VERSION = 1
_CORNERS = 200_000  # of all shapes together: about a megabyte


class Documents:
    def __init__(self) -> None:
        self._sites: tuple[Zone, bytes, int] | None = None
        self._frame: tuple[Picture, bytes] | None = None
        self._building = threading.Lock()  # thinning thousands of shapes takes seconds

    def sites(self, zone: Zone) -> tuple[bytes, int]:
        """The document, and a mark that changes with it."""
        with self._building:
            kept = self._sites
            if not kept or kept[0] is not zone:
                sites = _sites(zone)
                mark = zlib.crc32(msgspec.json.encode(sites))
                kept = self._sites = zone, msgspec.json.encode({**sites, "mark": mark}), mark
        return kept[1:]

    def frame(self, picture: Picture) -> bytes:
        kept = self._frame
        if not kept or kept[0] is not picture:
            frame = {**_frame(picture), "sites_mark": self.sites(picture.view.zone)[1]}
            kept = self._frame = picture, msgspec.json.encode(frame)
        return kept[1]


def _sites(zone: Zone) -> dict[str, Any]:
    sites = zone.sites
    x, y = sites.plane.project(sites.lat, sites.lon)
    columns = "lat", "lon", "on_watts", "sleep_watts", "capacity"
    rings = zone.area.rings if zone.area else []
    return {
        "version": _VERSION,
        "ids": sites.ids,
        "x": x.round(1).tolist(),
        "y": y.round(1).tolist(),
        **{name: getattr(sites, name).tolist() for name in columns},
        "range_m": _farthest_m(sites),
        "shapes": outlines(sites, _CORNERS),
        "area": [np.column_stack(sites.plane.project(r[:, 1], r[:, 0])).round().tolist() for r in rings],
    }


def _farthest_m(sites: Sites) -> list[float]:
    """The range of a circle, or the distance to a shape's farthest corner."""
    farthest: list[float] = sites.range_m.tolist()
    for name, shape in sites.shapes.items():
        n = sites.index[name]
        if shape.polygons:
            farthest[n] = max(1, round(shape.distances_m(sites.lat[n], sites.lon[n]).max()))
    return farthest


def _frame(picture: Picture) -> dict[str, Any]:
    view = picture.view
    config = view.zone.config
    sites = view.zone.sites
    vehicles = view.vehicles
    ordered = view.orders.pins | view.orders.hands_off
    return {
        "version": _VERSION,
        "zone": config.zone,
        "dry_run": picture.dry_run,
        "gamma": view.gamma,
        "period_s": config.control.period_s,
        "deadline_s": config.control.deadline,
        "always_on_watts": float(sites.on_watts.sum()),
        "asleep_watts": float(sites.sleep_watts.sum()),
        "cycle": picture.cycle,
        "late_cycles": picture.totals.get("late_cycles", 0),
        "energy": picture.energy,
        "feed": view.feed,
        "covered": view.covered,
        "audited_s": view.audited_s,
        "unwell": [source for source in view.sources if source.state in UNWELL],
        "watts": picture.recent_watts,
        "switches": picture.recent_switches,
        "rsus": {
            "state": _first("on", faulty=view.faulty, asleep=~view.is_on, waking=~view.awake),
            "why": view.reasons,
            "pinned": sorted(sites.index[rsu] for rsu in ordered if rsu in sites.index),
            "vehicles": np.bincount(vehicles.rsu[vehicles.rsu >= 0], minlength=len(sites)).tolist(),
            "load": view.load.round(2).tolist(),
        },
        "vehicles": {  # packed: bytes become base64
            "key": vehicles.key.astype("<u4").tobytes(),
            "xy": vehicles.xy.astype("<f4").tobytes(),
            "facing": (127 * vehicles.facing).astype("i1").tobytes(),
            "rsu": vehicles.rsu.astype("<i4").tobytes(),
        },
    }


def _first(otherwise: str, **cases: Flags) -> list[str]:
    """For each RSU, the name of the first case that holds."""
    names = np.array([*cases, otherwise], object)
    return list(names[np.select(list(cases.values()), list(range(len(cases))), len(cases))].tolist())
