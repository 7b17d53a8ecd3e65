"""HSL's high-frequency positioning, v1 and v2."""

import re
from collections.abc import Set
from typing import Any

from msgspec import Struct

from rsud.telemetry.report import Refusal, Report, checked, iso_time, number

# The groups: "ongoing" or "upcoming" in v1, the same in v2, and operator/vehicle.
# v2 has one more level, the event, before the mode of transport.
_TOPIC = re.compile(r"hfp/(?:v1/[^/]*/([^/]*)|v2/[^/]*/([^/]*)/[^/]*)/[^/]*/([^/]+/[^/]+)")


class _Position(Struct):
    oper: Any = None
    veh: Any = None
    lat: Any = None
    long: Any = None
    spd: Any = None
    hdg: Any = None
    tst: Any = None
    tsi: Any = None


class Message(Struct):
    VP: _Position | None = None


def claims(keys: Set[str]) -> bool:
    """Its one key is the event, such as VP or DEP."""
    return len(keys) == 1 and all(len(key) <= 5 and key.isupper() for key in keys)


def report(message: Message, topic: str) -> Report:
    if (vp := message.VP) is None:  # other events can carry older positions
        raise Refusal("other_message")
    name = None
    if found := _TOPIC.search(topic):
        if "upcoming" in (found[1], found[2]):  # a copy, filed under the vehicle's next trip
            raise Refusal("not_a_vehicle")
        name = found[3]  # the owner; `oper` is whoever runs the trip
    elif type(vp.veh) in (int, str):
        name = f"{vp.oper if type(vp.oper) in (int, str) else 0:0>4}/{vp.veh:0>5}"
    t = iso_time(vp.tst) or number(vp.tsi)
    return checked(name, number(vp.lat), number(vp.long), number(vp.spd), number(vp.hdg), t)
