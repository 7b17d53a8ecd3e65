"""The services on offer. The defaults are those of Hoekstra and Phillipson."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, field
from msgspec.structs import replace

from rsud.config.load import read_toml, typed
from rsud.config.schema import LONGEST_RANGE_M, Amount, Name, Section
from rsud.errors import InputError

MOST_SERVICES, MOST_BOXES = 20, 100
VEHICLES = "svc"  # the service that an RSU gives
_PAPER: dict[str, dict[str, float]] = {
    "wifi": {"range_m": 100, "capacity": 30, "cost": 300},
    "svc": {"range_m": 200, "capacity": 15, "cost": 350},
    "alarm": {"range_m": 300, "cost": 150},
}


class Service(Section, frozen=True):
    """One kind of box. docs/planning-services.md explains the keys."""

    range_m: Annotated[float, Meta(ge=1, le=LONGEST_RANGE_M)]
    cost: Amount
    capacity: Annotated[float, Meta(gt=0)] = float("inf")
    max_boxes: Annotated[int, Meta(ge=1, le=MOST_BOXES)] = 1
    share: Annotated[float, Meta(gt=0, le=1)] = 1.0
    # The margins are for planning only: the plan's files have the real range and capacity.
    range_margin_m: Annotated[float, Meta(ge=0, le=LONGEST_RANGE_M)] = 0.0
    capacity_margin: Annotated[float, Meta(ge=0, lt=1)] = 0.0


class Catalog(Section, frozen=True):
    opening_cost: Amount = 5000.0
    services: dict[Name, Service] = field(default_factory=dict)


def read_catalog(
    path: Path | None,
    rsu: Mapping[str, float] = {},
    *,
    max_boxes: int | None = None,
    share: float | None = None,
    range_margin_m: float | None = None,
    capacity_margin: float | None = None,
) -> Catalog:
    """The paper's services, changed in turn by a daemon's `rsu` keys, the file and the arguments.

    Names are in lower case.
    """
    if max_boxes is not None and max_boxes not in range(1, MOST_BOXES + 1):
        raise InputError(f"max_boxes is {max_boxes}: it must be a whole number from 1 to {MOST_BOXES}")
    if share is not None and not 0 < share <= 1:
        raise InputError(f"share is {share:g}: it must be above 0 and at most 1, such as 0.95")
    if range_margin_m is not None and not 0 <= range_margin_m <= LONGEST_RANGE_M:
        raise InputError(f"the range margin is {range_margin_m:g}: give metres from 0 to {LONGEST_RANGE_M:g}")
    if capacity_margin is not None and not 0 <= capacity_margin < 1:
        raise InputError(f"the capacity margin is {capacity_margin:g}: give a share below 1, such as 0.15")
    given: dict[str, Any] = {
        "max_boxes": max_boxes,
        "share": share,
        "range_margin_m": range_margin_m,
        "capacity_margin": capacity_margin,
    }
    changes = {key: value for key, value in given.items() if value is not None}
    catalog = _from_file(path, _PAPER | {VEHICLES: {**_PAPER[VEHICLES], **rsu}})
    return replace(
        catalog, services={name: replace(one, **changes) for name, one in catalog.services.items()}
    )


def _from_file(path: Path | None, defaults: dict[str, dict[str, float]]) -> Catalog:
    table = read_toml(path) if path else {}
    if isinstance(given := table.get("services", {}), dict):
        merged = table["services"] = dict(defaults)
        if len({name.lower() for name in given}) < len(given):
            raise InputError(f"{path}: two services differ only in case: rename one")
        for name, keys in given.items():
            known = defaults.get(name.lower(), {})
            merged[name.lower()] = known | keys if isinstance(keys, dict) else keys
        if len(merged) > MOST_SERVICES:
            raise InputError(f"{path}: that makes {len(merged)} services: plan at most {MOST_SERVICES}")
    return typed(table, Catalog, path or Path())
