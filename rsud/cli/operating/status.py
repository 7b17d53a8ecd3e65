import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsud.cli.common import AsJson, ConfigFile, positive, print_json, print_table
from rsud.errors import RunError

if TYPE_CHECKING:
    from rsud.config import Config

_SPANS = {"hour": 3_600, "day": 86_400}


def status(
    config: ConfigFile,
    timeout: Annotated[
        float | None, typer.Option(callback=positive, help="Seconds.  [default: half the lease]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the daemon's state. Exit 0 if it is online and finishing cycles, and 1 if not.

    Example: rsud status --config rsud.toml
    """
    from rsud.config import load_config

    settings = load_config(config)
    seconds = timeout or settings.control.lease / 2
    try:
        state = _ask_locally(settings, seconds) or asyncio.run(_listen(settings, seconds))
    except RunError as error:
        state = {"state": "unreachable", "cause": str(error)}
    healthy = state["state"] == "online"
    if as_json:
        print_json({"zone": settings.zone, "healthy": healthy, **state})
    else:
        print_table([("zone", settings.zone), *_rows(state)])
    raise typer.Exit(0 if healthy else 1)


def _ask_locally(config: "Config", seconds: float) -> dict[str, Any] | None:
    """This comes first, as a second client with the daemon's certificate may throw it off the broker."""
    from rsud.daemon.local.client import find_daemon

    end = time.monotonic() + seconds
    while (found := find_daemon(config, min(seconds, 3600))) and found.has_zone:
        if found.status["state"] == "online" or time.monotonic() >= end:
            return found.status
        time.sleep(0.1)  # its first cycle may be yet to come
    return None


async def _listen(config: "Config", seconds: float) -> dict[str, Any]:
    """A retained status may be stale, so only a fresh message shows that the daemon lives."""
    from rsud.bus.codec import decode_object
    from rsud.bus.connection import as_guest, connect
    from rsud.bus.topics import Topics
    from rsud.bus.wire import Received

    topics, known, state = Topics(config.zone), asyncio.Event(), dict[str, Any]()

    def hear(messages: list[Received]) -> None:
        for topic, payload, retained in messages:
            if topic == topics.status:
                state.clear()
                state.update(decode_object(payload))
            elif topic == topics.cycle and state.get("state") == "online":
                state["cycle"] = decode_object(payload)
            if "state" in state and (not retained or state["state"] != "online"):
                known.set()

    async with connect(as_guest(config.mqtt), hear) as connection:
        await connection.subscribe([topics.status, topics.cycle])
        with suppress(TimeoutError):
            await asyncio.wait_for(known.wait(), seconds)
    if known.is_set():
        return state
    if state:
        return state | {
            "state": "stuck",
            "cause": f"its status says online, but no cycle came in {seconds:g} s",
        }
    return {"state": "unknown", "cause": "no daemon has announced this zone on this broker"}


def _rows(state: dict[str, Any]) -> list[tuple[str, object]]:
    if state["state"] != "online" or not state.get("cycle"):
        return [(key, state[key]) for key in ("state", "cause") if key in state]
    cycle, energy = state["cycle"], state["energy"]
    saved = energy["always_on_wh"] - energy["used_wh"]
    share = saved / (energy["always_on_wh"] or 1)
    pins = [
        f"{rsu} {pin['state']}" + (f" for {pin['left_s']} s" if pin["left_s"] else "")
        for rsu, pin in state["pins"].items()
    ]
    alone = [rsu + (f" for {left:.0f} s" if left else "") for rsu, left in state.get("hands_off", {}).items()]
    left_s = state.get("listening_s")
    return [
        ("state", f"online, {cycle['mode']}" + (f" for about {left_s:.0f} s more" if left_s else "")),
        ("RSUs on", f"{cycle['rsus_on']} of {state['rsus']}, {cycle['watts']:.0f} W"),
        ("vehicles", f"{cycle['vehicles']}, {cycle['uncovered']} without service"),
        ("covered", _covered(state)),
        *([("deaf", deaf)] if (deaf := _over_spans(state, "deaf_s", _duration)) else []),
        ("feed", _feed(state.get("feed", {}))),
        *(("source", _source(source)) for source in state.get("sources", [])),
        ("last cycle", f"number {cycle['seq']}, {cycle['cycle_ms']:.0f} ms"),
        ("gamma", f"{state['gamma']:g}"),
        ("energy saved", f"{saved / 1000:.3f} kWh ({share:.1%}) in {energy['seconds'] / 3600:.1f} h"),
        ("pinned", ", ".join(pins) or "none"),
        ("hands off", ", ".join(alone) or "none"),
        ("faulty", ", ".join(state["faulty"]) or "none"),
        ("refused", ", ".join(f"{count} {reason}" for reason, count in state["refused"].items()) or "none"),
        *(("warning", text) for text in state.get("warnings", {}).values()),
    ]


def _covered(state: dict[str, Any]) -> str:
    shares = _over_spans(state, "covered", "{:.3%}".format) or "nothing judged yet"
    return shares + (f"; the target is {100 * target:g}%" if (target := state.get("target")) else "")


def _over_spans(state: dict[str, Any], field: str, as_text: Callable[[Any], str]) -> str:
    """A figure of the last hour and day. A span that this run has not yet lasted goes by its true length."""
    audited_s = state.get("audited_s", _SPANS["day"])
    figures = {
        span if audited_s >= _SPANS[span] else _duration(audited_s): as_text(value)
        for span, value in state.get(field, {}).items()
        if value is not None and (value or field == "covered")
    }
    return ", ".join(f"{figure} in the last {span}" for span, figure in figures.items())


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < _SPANS["hour"] else f"{seconds / 3600:.1f} h"


def _source(source: dict[str, Any]) -> str:
    vehicles = "1 vehicle" if source["vehicles"] == 1 else f"{source['vehicles']} vehicles"
    return f"{source['name']}: {source['state']} for {_duration(source['for_s'])}, {vehicles}"


def _feed(feed: dict[str, float | None]) -> str:
    if feed.get("interval_s") is None:
        return "no vehicle has reported twice yet"
    return f"a fix every {feed['interval_s']:g} s, {feed['delay_s']:g} s old on arrival"
