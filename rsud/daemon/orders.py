"""An operator's orders, as `rsud ctl` sends them."""

import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from rsud.control.controller import Controller
from rsud.control.rsus.orders import Pin
from rsud.errors import InputError, suggest


class _Order(
    Struct,
    tag_field="do",
    tag=lambda name: name.removesuffix("Order").lower(),
    kw_only=True,
    forbid_unknown_fields=True,
):
    id: str | None = None


class PinOrder(_Order):
    rsu: str
    state: Literal["on", "off"]
    for_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None


class HandsOffOrder(_Order, tag="hands_off"):
    rsu: str
    for_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None


class ReleaseOrder(_Order):
    rsu: str


class PauseOrder(_Order):
    pass


class ResumeOrder(_Order):
    pass


class GammaOrder(_Order):
    value: Annotated[float, Meta(ge=0, le=1e6)]


_AnyOrder = PinOrder | HandsOffOrder | ReleaseOrder | PauseOrder | ResumeOrder | GammaOrder


def obey(controller: Controller, document: dict[str, Any], now: float) -> str:
    """Carry out an order and say what was done. Raises InputError for one that cannot be."""
    try:
        order = msgspec.convert(document, _AnyOrder)
    except msgspec.ValidationError as error:
        raise InputError(f"not an order: {str(error)[:200]}") from error
    sites, orders = controller.zone.sites, controller.orders
    if isinstance(order, PinOrder | HandsOffOrder | ReleaseOrder) and order.rsu not in sites.index:
        hint = suggest(order.rsu[:200], sites.ids) if len(sites) <= 12 else "`rsud check --json` lists them"
        raise InputError(f"no RSU {order.rsu[:200]!r}: {hint}")
    match order:
        case PinOrder():
            return _pin(controller, order, now)
        case HandsOffOrder():
            return _take_hands_off(controller, order, now)
        case ReleaseOrder(rsu=rsu):
            ended = orders.pins.pop(rsu, None), orders.hands_off.pop(rsu, None)
            return f"{rsu} is released" if any(ended) else f"{rsu} was not pinned"
        case GammaOrder(value=value):
            orders.gamma = value
            return f"gamma is {value:g} until the next restart"
    orders.paused = isinstance(order, PauseOrder)
    return "paused: every RSU is on" if orders.paused else "resumed"


def _pin(controller: Controller, order: PinOrder, now: float) -> str:
    sites, wear = controller.zone.sites, controller.rsus.wear
    site = sites.index[order.rsu]
    if order.state == "off" and sites.always_on[site]:
        raise InputError(f"{order.rsu!r} is always_on: change that in the sites file")
    controller.orders.pins[order.rsu] = Pin(order.state == "on", now + (order.for_s or math.inf))
    reply = f"{order.rsu} is pinned {order.state}{_duration(order.for_s)}"
    if order.rsu in controller.orders.hands_off:
        return f"{reply}, but is left alone while its hands-off order lasts"
    if order.state == "off" and wear.wakes[site] >= wear.limit[site]:
        return f"{reply}, but stays on until max_wakes_per_day leaves it a wake"
    return reply


def _take_hands_off(controller: Controller, order: HandsOffOrder, now: float) -> str:
    rsus, site = controller.rsus, controller.zone.sites.index[order.rsu]
    controller.orders.hands_off[order.rsu] = now + (order.for_s or math.inf)
    reply = f"{order.rsu} is left alone{_duration(order.for_s)}"
    if rsus.hands_off[site]:
        rsus.outbox.forget(np.array([site]))  # the bridge has to hear of the new end
    elif rsus.awake[site]:
        reply += ", once its vehicles have moved"
    elif not rsus.is_on[site]:
        reply += ", and it is asleep now"
    return reply


def _duration(seconds: float | None) -> str:
    return f" for {seconds:g} s" if seconds else ""
