"""The vehicles at one tick, in the zone's plane."""

from dataclasses import dataclass

import numpy as np

from rsud.arrays import Flags, Floats, Ints
from rsud.network.coverage import Coverage, Links
from rsud.network.zone import Zone
from rsud.telemetry.tracks import Tracks

_CLEAN_SCATTER_M, _MARGIN_PER_SCATTER = 1.5, 1.0  # curves alone scatter a track by the former


@dataclass(frozen=True)
class Fleet:
    slot: Ints  # in the table of tracks
    key: Ints  # ascending
    service: Ints
    xy: Floats  # where each was last reported
    facing: Floats
    speed: Floats
    age: Floats  # of that report
    margin: Floats  # metres by which its position may be wrong
    owned: Flags  # it is in this zone's area, and so this zone assigns it
    links: Links  # to the usable RSUs in range; none for a vehicle of another zone

    def __len__(self) -> int:
        return len(self.key)

    def rows(self, chosen: Ints) -> "Fleet":
        if len(chosen) == len(self):
            return self
        columns = {name: column[chosen] for name, column in vars(self).items() if name != "links"}
        return Fleet(**columns, links=self.links.rows(chosen))

    def after(self, seconds: float) -> Floats:
        """Where each will be that long after the tick, if it keeps its course."""
        return self.xy + self.facing * (self.speed * (self.age + seconds))[:, None]


def survey(tracks: Tracks, zone: Zone, coverage: Coverage, now: float, lookahead_s: float) -> Fleet:
    """The zone's own vehicles, and those of its neighbours that could soon be."""
    slot = tracks.present()
    lat, lon = tracks.lat[slot], tracks.lon[slot]
    xy, speed = np.column_stack(zone.sites.plane.project(lat, lon)), np.hypot(*tracks.velocity[slot].T)
    owned = np.ones(len(slot), np.bool_)
    if zone.area:
        owned = zone.area.contains(lat, lon)
        near = owned | (coverage.outside(xy) <= np.maximum(speed, 15) * lookahead_s)
        slot, xy, speed, owned = slot[near], xy[near], speed[near], owned[near]
    links = coverage.links_at(np.where(owned[:, None], xy, np.nan))
    age = np.clip(now - tracks.fixed[slot], 0, tracks.timeout)
    margin = _MARGIN_PER_SCATTER * np.maximum(0, tracks.scatter[slot] - _CLEAN_SCATTER_M)
    return Fleet(
        slot,
        tracks.key[slot],
        tracks.service[slot],
        xy,
        tracks.facing[slot],
        speed,
        age,
        margin,
        owned,
        links,
    )
