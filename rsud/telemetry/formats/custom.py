"""A format that the configuration describes, with a path and a scale for each field."""

import re
from collections.abc import Set
from typing import Any

from rsud.config.schema import Fields, Quantity
from rsud.telemetry import binary
from rsud.telemetry.report import Report, checked, iso_time, number, vehicle_id

_WKT = re.compile(r"(?:SRID=\d+;)?POINT ?[ZM]* ?", re.IGNORECASE)


class Custom:
    Message = dict

    def __init__(self, fields: Fields) -> None:
        self.fields = fields
        given = fields.lat, fields.lon, fields.speed, fields.heading, fields.t
        self.quantities = [Quantity(each) if isinstance(each, str) else each for each in given]

    def claims(self, keys: Set[str]) -> bool:
        return True

    def report(self, message: Any, topic: str) -> Report:
        lat, lon, speed, heading, t = (_scaled(message, each) if each else None for each in self.quantities)
        if t is None and (time := self.quantities[-1]):
            t = iso_time(_find(message, time.path))
        name, service = (path and _find(message, path) for path in (self.fields.id, self.fields.service))
        if self.fields.id and name is None:
            name = ""  # which is refused; the topic must not stand in for it
        if not self.fields.message:
            return checked(name, lat, lon, speed, heading, t, service)
        found = binary.report_in_field(_find(message, self.fields.message), t)
        found.id = vehicle_id(name) if self.fields.id else found.id
        found.service = service if type(service) is str else None
        return found


def _scaled(message: Any, quantity: Quantity) -> float | None:
    value = number(_find(message, quantity.path))
    return None if value is None or value in quantity.unknown else value * quantity.scale


def _find(node: Any, path: str) -> Any:
    """The value at a path such as `gps.coordinates.1`; None if there is none."""
    while path:
        if isinstance(node, dict) and path in node:  # a key may hold dots
            return node[path]
        step, _, path = path.partition(".")
        if isinstance(node, str):
            node = _parts(node)
        if isinstance(node, list):
            node = node[int(step)] if step.isdecimal() and int(step) < len(node) else None
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node


def _parts(text: str) -> list[str]:
    """The values in text such as "47.0,8.0", "(47.0 8.0)" or "POINT (8.0 47.0)", in the order written."""
    if point := _WKT.match(text):
        text = text[point.end() :]
    text = text.strip("()[] ")
    if ";" in text:  # then a comma is a decimal mark
        return [part.strip().replace(",", ".") for part in text.split(";")]
    return [part.strip() for part in text.split("," if "," in text else None)]
