"""The formats that come as JSON or msgpack, a module each. `gtfs` and `custom` are read in their own ways."""

from collections.abc import Set
from typing import Any, Protocol

from rsud.telemetry.formats import (
    bsm,
    bsm_geojson,
    gtfs_json,
    hfp,
    native,
    orange,
    owntracks,
    vanetza,
    vanetza_flat,
)
from rsud.telemetry.report import Report


class Format(Protocol):
    """What such a module has."""

    @property
    def Message(self) -> type:
        """The fields that it reads. The parser skips all others without building them."""

    def claims(self, keys: Set[str]) -> bool:
        """Whether a document with these top-level keys is in this format."""

    def report(self, message: Any, topic: str) -> Report:
        """Raises Refusal. The report has no id if the message names no vehicle."""


# By their name in the configuration, in the order in which they may claim a document.
FORMATS: dict[str, list[Format]] = {
    "owntracks": [owntracks],
    "rsud": [native],
    "cam": [orange, vanetza, vanetza_flat],
    "hfp": [hfp],
    "bsm": [bsm, bsm_geojson],
    "gtfs-rt": [gtfs_json],
}
