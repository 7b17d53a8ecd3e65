"""The positions at which RSUs were heard, from a survey's table or from a feed."""

import math
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rsud.bus import topics
from rsud.config import Config
from rsud.config.schema import Tables
from rsud.errors import InputError, suggest
from rsud.network.sites import Sites
from rsud.numeric.arrays import Floats, Ints
from rsud.numeric.geo import offset
from rsud.tables import POSITION, Aliases, Reading, Row, Settings, read_table

COLUMNS: Aliases = {
    "rsu": ("rsuid", "siteid", "site", "rsuname", "id", "name"),
    **POSITION,
    "signal_dbm": ("rssidbm", "rssi", "signalstrengthdbm", "signalstrength", "signal", "rxpower", "dbm"),
}
FARTHEST_M = 2000.0  # a position beyond both this and the site's range is a wild fix
_WEAKEST_DBM = -150
_Record = tuple[int, float, float, float]  # site, lon, lat, signal


class Heard(NamedTuple):
    site: Ints
    lon_lat: Floats
    signal_dbm: Floats  # nan where it was not measured


def read_survey(
    path: Path,
    sites: Sites,
    skipped: Counter[str],
    tables: Tables | None = None,
    tell: Callable[[Reading], object] = lambda _: None,
) -> Heard:
    rows = read_table(path, COLUMNS, ("rsu", "lat", "lon"), Settings.of(tables or Tables(), "survey"))
    if not rows:
        raise InputError(f"{path}: it has no rows: list each position at which an RSU was heard")
    tell(rows[0].reading)
    heard = _collected(_record(row, sites) for row in rows)
    return _plausible(heard, sites, skipped, lambda n: f"{path}, {rows[n].place}")


def read_forwarded(
    path: Path, config: Config, sites: Sites, skipped: Counter[str], progress: Callable[[float], object]
) -> Heard:
    heard = _collected(_forwarded(path, config, sites, skipped, progress))
    if not len(heard.site):
        reasons = "".join(f", {count} {reason}" for reason, count in skipped.most_common(3))
        raise InputError(
            f"{path}: no position was forwarded by a listed site{reasons}: "
            "check the topic and rsu_wildcard in [[telemetry]] against the sites' ids"
        )
    return _plausible(heard, sites, skipped, lambda _: str(path))


def _record(row: Row, sites: Sites) -> _Record:
    name, signal = row.text("rsu"), math.nan
    if name not in sites.index:  # an accent can be stored in two ways that look the same
        forms = unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)
        name = next((form for form in forms if form in sites.index), name)
    if name not in sites.index:
        remedy = suggest(name[:200], sites.ids)
        remedy = remedy if len(remedy) < 250 else "add it to the sites, or remove its rows"
        raise row.error(f"no site has the id {name[:40]!r}: {remedy}")
    row.cells["signal_dbm"] = row.text("signal_dbm").lower().removesuffix("dbm").strip()
    if (given := row.optional_number("signal_dbm")) is not None:
        if not _WEAKEST_DBM <= given <= 0:
            raise row.error(f"the signal is {given:g}: give it in dBm, such as -80, or remove the column")
        signal = given
    lat, lon = row.position()
    return sites.index[name], lon, lat, signal


def _forwarded(
    path: Path, config: Config, sites: Sites, skipped: Counter[str], progress: Callable[[float], object]
) -> Iterator[_Record]:
    from rsud.feeds.reader import read_feed
    from rsud.telemetry.decoder import Decoder

    decoder = Decoder(config, skipped)
    routes = [(topics.compile_filter(entry.topic), entry.rsu_wildcard) for entry in config.telemetry]
    unknown = set[str]()
    for _, topic, payload in read_feed(path, config, progress, skipped):
        matches = ((found, wildcard) for route, wildcard in routes if (found := route.fullmatch(topic)))
        found, wildcard = next(matches, (None, None))
        if not (found and wildcard):
            skipped["on topics that name no RSU"] += 1
            continue
        name = found[wildcard]
        site = sites.index.get(name, sites.index.get(topics.unescape(name)))
        if site is None:  # perhaps another zone's, on the same broker
            if len(unknown) < 5:
                unknown.add(name)
            skipped[
                f"from the unknown RSU {name[:40]!r}" if name in unknown else "from more unknown RSUs"
            ] += 1
            continue
        for report in decoder.decode(topic, payload) or ():
            yield site, report.lon, report.lat, math.nan


def _collected(records: Iterable[_Record]) -> Heard:
    numbers = array("d")
    for record in records:
        numbers.extend(record)
    table = np.array(numbers).reshape(-1, 4)
    return Heard(table[:, 0].astype(np.int64), table[:, 1:3], table[:, 3])


def _plausible(heard: Heard, sites: Sites, skipped: Counter[str], place: Callable[[int], str]) -> Heard:
    """Leave out wild fixes. Where they are most of a site's positions, the fault is another."""
    lon, lat = heard.lon_lat.T
    distance = np.hypot(*offset(sites.lat[heard.site], sites.lon[heard.site], lat, lon).T)
    is_far = distance > np.maximum(FARTHEST_M, sites.range_m[heard.site])
    is_fix = (lat != 0) | (lon != 0)  # a receiver with no fix logs 0, 0
    is_misplaced = 2 * np.bincount(heard.site, is_far & is_fix) > np.bincount(heard.site, is_fix)
    for n in np.flatnonzero(is_far & is_fix & is_misplaced[heard.site]):
        raise InputError(
            f"{place(int(n))}: {sites.ids[heard.site[n]]!r} is heard {distance[n] / 1000:.0f} km from its "
            "site, and mostly too far away: check the site's position, and for swapped lat and lon"
        )
    if is_far.all():
        raise InputError(f"{place(0)}: every position is 0, 0: log again once the receiver has a fix")
    if is_far.any():
        skipped["too far from their site"] += int(is_far.sum())
    return Heard(heard.site[~is_far], heard.lon_lat[~is_far], heard.signal_dbm[~is_far])
