"""The services on offer. The defaults are those of Hoekstra and Phillipson."""

from pathlib import Path
from typing import Annotated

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
    range_m: Annotated[float, Meta(ge=1, le=LONGEST_RANGE_M)]
    cost: Amount
    capacity: Annotated[float, Meta(gt=0)] = float("inf")
    max_boxes: Annotated[int, Meta(ge=1, le=MOST_BOXES)] = 1
    share: Annotated[float, Meta(gt=0, le=1)] = 1.0


class Catalog(Section, frozen=True):
    opening_cost: Amount = 5000.0
    services: dict[Name, Service] = field(default_factory=dict)


def read_catalog(path: Path | None, max_boxes: int | None = None, share: float | None = None) -> Catalog:
    """The paper's services, with what the file and then the arguments change. Names are in lower case."""
    if max_boxes is not None and max_boxes not in range(1, MOST_BOXES + 1):
        raise InputError(f"max_boxes is {max_boxes}: it must be a whole number from 1 to {MOST_BOXES}")
    if share is not None and not 0 < share <= 1:
        raise InputError(f"share is {share:g}: it must be above 0 and at most 1, such as 0.95")
    catalog = _from_file(path)
    services = {
        name: replace(one, max_boxes=max_boxes or one.max_boxes, share=share or one.share)
        for name, one in catalog.services.items()
    }
    return replace(catalog, services=services)


def _from_file(path: Path | None) -> Catalog:
    table = read_toml(path) if path else {}
    if isinstance(given := table.get("services", {}), dict):
        merged = table["services"] = dict(_PAPER)
        if len({name.lower() for name in given}) < len(given):
            raise InputError(f"{path}: two services differ only in case: rename one")
        for name, keys in given.items():
            known = _PAPER.get(name.lower(), {})
            merged[name.lower()] = known | keys if isinstance(keys, dict) else keys
        if len(merged) > MOST_SERVICES:
            raise InputError(f"{path}: that makes {len(merged)} services: plan at most {MOST_SERVICES}")
    return typed(table, Catalog, path or Path())
