"""`rsud plan services`: the default beside the paper's methods and `exact`, and beside its targets.

A full run takes up to 25 minutes. About three:
    python -m benchmarks.services --instances 2 --exact-seconds 30 --osshu-seconds 30
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.traffic import DATA
from rsud.cli.common import print_table
from rsud.planning import plan_services
from rsud.planning.services.methods.auto import load_kernels

CAMBRIDGE = DATA / "cambridge"
SIDES_M = 500, 700, 400, 900, 600, 300  # from capacity that binds everywhere to range alone


def district(folder, seed):
    """100 sites and 400 points, scattered over a square."""
    draw, side = random.Random(seed), SIDES_M[seed % len(SIDES_M)]

    def somewhere():
        north, east = draw.uniform(0, side) / 111_195, draw.uniform(0, side) / 111_195
        return f"{52 + north:.7f},{5 + east / math.cos(math.radians(52)):.7f}"

    sites = [f"s{n},{somewhere()}" for n in range(100)]
    kinds = ["wifi"] * 340 + ["svc"] * 35 + ["alarm"] * 25
    points = [f"{somewhere()},{kind},{draw.randint(1, 3) if kind == 'svc' else 1}" for kind in kinds]
    (folder / "sites.csv").write_text("\n".join(["id,lat,lon", *sites]))
    (folder / "demand.csv").write_text("\n".join(["lat,lon,service,demand", *points]))
    return side, (folder / "sites.csv", folder / "demand.csv")


def verdict(met):
    return "met" if met else "MISSED"


def districts(count, exact_seconds):
    rows, worst, slowest = [], -1.0, 0.0
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            side, files = district(Path(folder), seed)
            ours = plan_services(*files)
            theirs = [
                plan_services(*files, method=name, time_limit=exact_seconds) for name in ("ssh", "osshu")
            ]
            exact = plan_services(*files, method="exact", time_limit=exact_seconds)
        above = ours.cost / exact.cost - 1
        worst, slowest = max(worst, above), max(slowest, ours.seconds)
        figures = [f"{plan.cost:.0f} in {plan.seconds:.1f} s" for plan in (*theirs, exact, ours)]
        rows.append((f"{side} m", *figures, f"{above:+.2%}", f"{exact.bound:.0f}", f"{ours.bound:.0f}"))
    header = "ssh", "osshu", "exact", "auto", "above exact", "exact's bound", "auto's bound"
    print_table(rows, ("100 sites, 400 points", *header))
    met = verdict(worst <= 0.01 and slowest <= 5)
    print(
        f"Target: within 1% of exact in 5 s. At worst {worst:+.2%} and {slowest:.1f} s: {met}\n", flush=True
    )


def command(*options):
    """The plan for Cambridge, with the whole process's seconds and peak memory."""
    files = CAMBRIDGE / "street-lights.geojson", CAMBRIDGE / "demand.csv"
    line = [sys.executable, "-m", "rsud", "plan", "services", *files, "--json", *options]
    began = time.monotonic()
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        plan = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return plan | {"seconds": time.monotonic() - began, "mb": usage.ru_maxrss / 1024}


def city(seconds, osshu_seconds):
    limit = ["--time-limit", str(seconds)] if seconds else []
    plans = {"auto": command(*limit)}
    plans["auto, --share 0.9"] = command("--share", "0.9", *limit)
    if osshu_seconds:
        plans["osshu"] = command("--method", "osshu", "--time-limit", str(osshu_seconds))
    rows = [
        (name, f"{one['cost']:.0f}", len(one["boxes"]), f"{one['seconds']:.1f}", f"{one['mb']:.0f}")
        for name, one in plans.items()
    ]
    print_table(rows, ("Cambridge", "cost", "sites", "seconds", "MB"))
    ours = plans["auto"]
    print(f"Target: in 60 s and 2 GB: {verdict(ours['seconds'] <= 60 and ours['mb'] <= 2000)}")
    for name, one in plans.items():
        if one["bound"]:
            gap = one["cost"] / one["bound"] - 1
            print(f"Target: a gap of 2%. {name}: {gap:.2%} above {one['bound']:.0f}: {verdict(gap <= 0.02)}")
    if osshu_seconds:
        saved = 1 - ours["cost"] / plans["osshu"]["cost"]
        met = verdict(saved > 0) if osshu_seconds >= 600 else "not judged"
        print(
            f"Target: cheaper than osshu given 600 s. {saved:.2%} cheaper, given {osshu_seconds:g} s: {met}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--instances", type=int, default=len(SIDES_M), help="small instances; 0 skips them")
    parser.add_argument("--exact-seconds", type=float, default=90, help="for each HiGHS method on each")
    parser.add_argument("--no-city", action="store_true", help="skip Cambridge")
    parser.add_argument("--city-seconds", type=float, help="for auto on Cambridge, instead of its default")
    parser.add_argument("--osshu-seconds", type=float, default=600, help="on Cambridge; 0 skips it")
    given = parser.parse_args()
    load_kernels()
    if given.instances:
        districts(given.instances, given.exact_seconds)
    if not given.no_city:
        city(given.city_seconds, given.osshu_seconds)
