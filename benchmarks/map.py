"""What a large city's map costs the daemon, and how smoothly Chromium draws it without a GPU.

Usage: python -m benchmarks.map [RSUS [VEHICLES [SCREENSHOT.png]]]
"""

import itertools
import math
import statistics
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from rsud.bus.topics import Topics
from rsud.cli.common import print_table
from rsud.config.schema import Http
from rsud.control.controller import Controller
from rsud.control.world import World
from rsud.daemon.journal import Journal
from rsud.daemon.web.documents import Documents
from rsud.daemon.web.server import serving
from rsud.feeds.city import City
from rsud.feeds.message import native_message
from rsud.network.zone import load_zone
from rsud.solver.engine import Engine
from rsud.system.clock import Clock
from rsud.telemetry.inbox import Inbox
from tests.browser import Browser
from tests.control.bench import deliver, hear
from tests.daemon.web.parts import on_map, shows
from tests.rig import free_port, write_config

# Pans in a circle for five seconds, and gives the time from each picture to the next.
PAN = """new Promise((done) => {
    const times = [], step = (now) => {
        times.push(now);
        if (%s) map.move((camera) => camera.pan(3 * Math.cos(now / 500), 3 * Math.sin(now / 500)));
        if (now - times[0] < 5000) requestAnimationFrame(step);
        else done(times.slice(1).map((t, n) => t - times[n]));
    };
    requestAnimationFrame(step);
})"""


def cpu_ms(work):
    began = time.thread_time()
    result = work()
    return 1000 * (time.thread_time() - began), result


def pictures(folder, rsus, vehicles):
    """The real controller's first ten cycles, each with what taking it cost."""
    city, config = City(200 * (math.sqrt(rsus) - 1), rsus), write_config(folder, log={"cycle_every_s": 3600})
    city.write_sites(folder / "sites.csv")
    zone, engine, topics = load_zone(config), Engine(), Topics("test")
    controller, inbox = Controller(World.of(zone)), Inbox(zone.config)
    journal = Journal(inbox, Clock(), dry_run=False)

    def picture(cycle, now):
        journal.note_cycle(cycle, controller.view(now), is_new_mode=False)
        return journal.picture

    start, keys = time.monotonic() - 10, ("lat", "lon", "speed", "heading")
    deliver(controller, controller.all_on("start", start), start)
    for frame in itertools.islice(city.frames(vehicles), 10):
        now, rows = start + frame.t, (dict(zip(keys, row, strict=True)) for row in frame.rows)
        sent = [native_message(topics, now, name, **row) for name, row in zip(frame.ids, rows, strict=True)]
        hear(controller, inbox, [message[1:] for message in sent], now)
        if job := controller.prepare(now):
            job.budget.iterations = 100
        cycle = deliver(controller, controller.finish(engine.solve(job) if job else None), now).cycle(
            now, 0.0, 0.0
        )
        yield cpu_ms(partial(picture, cycle, now))


def replay(taken, latest):
    """One picture a second, so that the browser does not share the machine with a solver."""
    for seq, picture in enumerate(itertools.cycle(taken + taken[-2:0:-1])):
        cycle = {**picture.cycle, "seq": seq, "t": time.time()}
        latest[:] = [replace(picture, taken=time.monotonic(), cycle=cycle)]
        time.sleep(1)


def smoothness(browser, is_panning):
    def busy_s():
        metrics = browser.call("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    before, gaps = busy_s(), sorted(on_map(browser, PAN % int(is_panning)))
    busy = 1000 * (busy_s() - before) / sum(gaps)
    return f"{1000 / statistics.fmean(gaps):.0f}", f"{gaps[len(gaps) * 95 // 100]:.0f}", f"{busy:.0%}"


def main(folder, rsus=3_000, vehicles=20_000, screenshot=None):
    costs, taken = zip(*pictures(folder, int(rsus), int(vehicles)), strict=True)
    documents, taken, latest = Documents(), list(taken[-4:]), [None]
    documents.sites(taken[0].view.zone)
    builds, frames = zip(*(cpu_ms(lambda s=picture: documents.frame(s)) for picture in taken), strict=True)
    print(f"{len(taken[0].view.zone.sites)} RSUs, {taken[-1].cycle['vehicles']} vehicles")
    print(f"picture, on the event loop: {statistics.median(costs):.2f} ms of CPU a cycle")
    print(
        f"document, on a viewer's thread: {statistics.median(builds):.2f} ms, {len(frames[-1]) // 1000} kB\n"
    )

    threading.Thread(target=replay, args=(taken, latest), daemon=True).start()
    port, rows = free_port(), []
    with serving(Http(port=port), Clock(), lambda: latest[0]), closing(Browser(folder)) as browser:
        browser.open(f"http://127.0.0.1:{port}/")
        browser.call("Performance.enable", timeDomain="threadTicks")
        shows(browser, status="Live")
        for zoom in 1, 3, 6, 12:
            on_map(browser, f"(map.fit(), map.move((camera) => camera.zoom({zoom})))")
            rows += [
                (f"x{zoom}, {name}", *smoothness(browser, name == "panning")) for name in ("still", "panning")
            ]
            if screenshot:
                Path(screenshot).with_stem(f"{Path(screenshot).stem}-{zoom}").write_bytes(
                    browser.screenshot()
                )
    print_table(rows, ("view", "pictures/s", "p95 gap, ms", "page's thread busy"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        main(Path(name), *sys.argv[1:])
