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
    sites, pins, hands_off = controller.zone.sites, controller.orders.pins, controller.orders.hands_off
    if isinstance(order, PinOrder | HandsOffOrder | ReleaseOrder) and order.rsu not in sites.index:
        hint = suggest(order.rsu[:200], sites.ids) if len(sites) <= 12 else "`rsud check --json` lists them"
        raise InputError(f"no RSU {order.rsu[:200]!r}: {hint}")
    match order:
        case PinOrder(rsu=rsu, state=state, for_s=seconds):
            if state == "off" and sites.always_on[sites.index[rsu]]:
                raise InputError(f"{rsu!r} is always_on: change that in the sites file")
            pins[rsu] = Pin(state == "on", now + (seconds or math.inf))
            wear, n = controller.rsus.wear, sites.index[rsu]
            is_spent = state == "off" and wear.wakes[n] >= wear.limit[n]
            but = ", but stays on until max_wakes_per_day leaves it a wake" if is_spent else ""
            but = ", but is left alone while its hands-off order lasts" if rsu in hands_off else but
            return f"{rsu} is pinned {state}" + (f" for {seconds:g} s" if seconds else "") + but
        case HandsOffOrder(rsu=rsu, for_s=seconds):
            hands_off[rsu], rsus, n = now + (seconds or math.inf), controller.rsus, sites.index[rsu]
            if rsus.hands_off[n]:  # the bridge has to hear of the new end
                rsus.outbox.forget(np.array([n]))
            how = ", once its vehicles have moved" if rsus.awake[n] else ""
            how = how if rsus.is_on[n] or rsus.hands_off[n] else ", and it is asleep now"
            return f"{rsu} is left alone" + (f" for {seconds:g} s" if seconds else "") + how
        case ReleaseOrder(rsu=rsu):
            ended = pins.pop(rsu, None), hands_off.pop(rsu, None)
            return f"{rsu} is released" if any(ended) else f"{rsu} was not pinned"
        case GammaOrder(value=value):
            controller.orders.gamma = value
            return f"gamma is {value:g} until the next restart"
    controller.orders.paused = isinstance(order, PauseOrder)
    return "paused: every RSU is on" if controller.orders.paused else "resumed"
