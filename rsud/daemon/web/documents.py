"""What the page is told. Each document is built once, when a viewer first asks, however many watch."""

import threading
import zlib
from typing import Any

import msgspec
import numpy as np

from rsud.daemon.reporting.snapshot import Snapshot
from rsud.network.drawing import outlines
from rsud.network.sites import Sites
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags

_VERSION = 1
_CORNERS = 200_000  # of all shapes together: about a megabyte


class Documents:
    def __init__(self) -> None:
        self._sites: tuple[Zone, bytes, int] | None = None
        self._frame: tuple[Snapshot, bytes] | None = None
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

    def frame(self, snapshot: Snapshot) -> bytes:
        kept = self._frame
        if not kept or kept[0] is not snapshot:
            frame = {**_frame(snapshot), "sites_mark": self.sites(snapshot.zone)[1]}
            kept = self._frame = snapshot, msgspec.json.encode(frame)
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


def _frame(snapshot: Snapshot) -> dict[str, Any]:
    config, sites, vehicles = snapshot.zone.config, snapshot.zone.sites, snapshot.vehicles
    served = vehicles.rsu >= 0
    count = np.bincount(vehicles.rsu[served], minlength=len(sites))
    load = np.bincount(vehicles.rsu[served], vehicles.demand[served], len(sites))
    return {
        "version": _VERSION,
        "zone": config.zone,
        "dry_run": snapshot.dry_run,
        "gamma": snapshot.gamma,
        "period_s": config.control.period_s,
        "deadline_s": config.control.deadline,
        "always_on_watts": float(sites.on_watts.sum()),
        "asleep_watts": float(sites.sleep_watts.sum()),
        "cycle": snapshot.cycle,
        "late_cycles": snapshot.totals.get("late_cycles", 0),
        "energy": snapshot.energy,
        "feed": snapshot.feed,
        "covered": snapshot.covered,
        "watts": snapshot.recent_watts,
        "switches": snapshot.recent_switches,
        "rsus": {
            "state": _first("on", faulty=snapshot.faulty, asleep=~snapshot.is_on, waking=~snapshot.awake),
            "why": _why(snapshot, count > 0),
            "pinned": np.flatnonzero(snapshot.pinned).tolist(),
            "vehicles": count.tolist(),
            "load": load.round(2).tolist(),
        },
        "vehicles": {  # packed: bytes become base64
            "key": vehicles.key.astype("<u4").tobytes(),
            "xy": vehicles.xy.astype("<f4").tobytes(),
            "facing": (127 * vehicles.facing).astype("i1").tobytes(),
            "rsu": vehicles.rsu.astype("<i4").tobytes(),
        },
    }


def _why(snapshot: Snapshot, serving: Flags) -> list[str]:
    """What keeps each RSU as it is now, which need not be what switched it."""
    return _first(
        "ready",
        fault=snapshot.faulty,
        all_on=snapshot.is_on & (snapshot.cycle["mode"] != "running"),
        pinned=snapshot.pinned,
        not_needed=~snapshot.is_on,
        always_on=snapshot.zone.sites.always_on,
        busy_road=snapshot.is_busy,
        serving=serving,
    )


def _first(otherwise: str, **cases: Flags) -> list[str]:
    """For each RSU, the name of the first case that holds."""
    names = np.array([*cases, otherwise], object)
    return list(names[np.select(list(cases.values()), list(range(len(cases))), len(cases))].tolist())
