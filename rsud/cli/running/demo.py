import asyncio
import math
import os
import signal
import statistics
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rsud.cli.common import AsJson, Seed, compile_notice, positive, print_json, print_table, progress, say
from rsud.errors import RunError

if TYPE_CHECKING:
    from subprocess import Popen

    from rsud.config import Config
    from rsud.feeds.city import City

_SIZE_M, _SITES = 2000, 160


def demo(
    duration: Annotated[float, typer.Option(callback=positive, help="Seconds of traffic.")] = 45,
    vehicles: Annotated[int, typer.Option(min=1, max=20_000)] = 60,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Of the live map.  [default: a free one]")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Run the real daemon on a made-up city, with a private broker and a live map. Ctrl-C ends it early.

    Example: rsud demo --duration 30
    """
    from rsud.bus.broker import child, free_port, private_broker
    from rsud.config import load_config
    from rsud.feeds.city import City

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    city, cycles = City(_SIZE_M, _SITES, abs(seed)), list[dict[str, Any]]()
    with (
        tempfile.TemporaryDirectory(prefix="rsud-demo-") as name,
        private_broker(Path(name)) as (mqtt_port, broker),
    ):
        from rsud.control.warmup import warm_up

        with compile_notice():
            warm_up()
        path, log_path = Path(name, "rsud.toml"), Path(name, "rsud.log")
        city.write_sites(Path(name, "sites.csv"))
        path.write_text(
            'zone = "demo"\nsites = "sites.csv"\nstate_dir = "."\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {mqtt_port}\n[http]\nport = {port or free_port()}\n'
        )
        config = load_config(path, {})
        where = f"{broker} on 127.0.0.1:{mqtt_port}"
        say(f"{_SITES} RSUs and {vehicles} vehicles for {duration:g} s, through {where}.")
        say(f"The daemon logs to {log_path}.")
        # An override meant for a real daemon must not send this one to a real broker.
        env = {key: value for key, value in os.environ.items() if not key.startswith(("RSUD_", "NOTIFY_"))}
        command = [sys.executable, "-m", "rsud", "run", "--config", str(path)]
        with log_path.open("wb") as log, child(command, stdout=log, stderr=log, env=env) as daemon:
            try:
                asyncio.run(_drive(config, city, vehicles, duration, daemon, cycles))
            except KeyboardInterrupt:
                say("Stopping.")
            if daemon.poll() is not None:
                raise RunError(f"the daemon stopped: {log_path.read_text(errors='replace')[-1000:]}")
    _summarize(cycles, _SITES * config.rsu.on_watts, as_json)


async def _drive(
    config: "Config",
    city: "City",
    vehicles: int,
    duration: float,
    daemon: "Popen[bytes]",
    cycles: list[dict[str, Any]],
) -> None:
    from rsud.bus.codec import decode_object
    from rsud.bus.connection import connect
    from rsud.bus.playback import play
    from rsud.bus.topics import Topics
    from rsud.bus.wire import Received

    topics, online = Topics(config.zone), asyncio.Event()
    with progress("Driving") as show:

        def hear(messages: list[Received]) -> None:
            online.set()
            cycles.extend(decode_object(payload) for topic, payload, _ in messages if topic == topics.cycle)
            show(len(cycles) / duration)

        async with connect(config.mqtt, hear) as connection:
            await connection.subscribe([topics.cycle, topics.status])
            while not online.is_set() and daemon.poll() is None:
                await asyncio.sleep(0.05)
            if online.is_set():
                say(
                    f"Live map: http://127.0.0.1:{config.http.port}/  (--duration 600 gives you time to look)"
                )
                await play(connection, city.messages(vehicles, math.floor(duration) + 1, topics))


def _summarize(cycles: list[dict[str, Any]], always_on_watts: float, as_json: bool) -> None:
    running = [cycle for cycle in cycles if cycle["mode"] == "running"]
    counted = running[1:] or cycles  # the first decision switches most RSUs off at once
    if not counted:
        say("It ended before the first cycle.")
        return
    vehicles = sum(cycle["vehicles"] for cycle in counted)
    watts, rsus_on, cycle_ms = (
        statistics.fmean(c[key] for c in counted) for key in ("watts", "rsus_on", "cycle_ms")
    )
    figures = {
        "cycles": len(counted),
        "saved": round(1 - watts / always_on_watts, 4) + 0.0,
        "rsus_on": round(rsus_on, 1),
        "served": round(1 - sum(cycle["uncovered"] for cycle in counted) / max(vehicles, 1), 5),
        "switches": sum(cycle["switches"] for cycle in counted),
        "cycle_ms_mean": round(cycle_ms, 1),
        "cycle_ms_max": max(cycle["cycle_ms"] for cycle in counted),
    }
    if as_json:
        print_json(figures)
        return
    print_table(
        [
            (
                "energy saved",
                f"{figures['saved']:.1%} against always-on ({watts:.0f} W for {always_on_watts:.0f} W)",
            ),
            ("RSUs on", f"{rsus_on:.1f} of {_SITES}"),
            ("vehicles served", f"{figures['served']:.2%}"),
            ("switches", f"{figures['switches']} in {len(counted)} cycles"),
            ("cycle time", f"{cycle_ms:.0f} ms on average, {figures['cycle_ms_max']:.0f} ms at most"),
        ]
    )
    if not running[1:]:
        print("The daemon listens for 5 s with every RSU on: run it longer to see it save.")
