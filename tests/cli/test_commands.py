import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
import typer

from rsud.cli import app
from tests.rig import REPOSITORY, need, rsud, wait_for


def leaves(command, path="rsud"):
    for name, child in getattr(command, "commands", {}).items():
        yield from (
            leaves(child, f"{path} {name}") if hasattr(child, "commands") else [(f"{path} {name}", child)]
        )


def test_every_command_has_an_example_of_itself():
    commands = dict(leaves(typer.main.get_command(app)))
    assert len(commands) > 18
    assert [
        name for name, command in commands.items() if name not in command.help.partition("Example")[2]
    ] == []


def path_with(broker):
    return {"PATH": os.path.dirname(need("mosquitto")) if broker == "mosquitto" else ""}  # noqa: PTH120


@pytest.mark.parametrize("broker", ["mosquitto", "amqtt"])
def test_the_demo_saves_energy_and_serves(broker):
    done = rsud("demo", "--duration", 12, "--json", env={**os.environ, **path_with(broker)})
    summary = json.loads(done.stdout)
    assert f"through {broker}" in done.stderr
    assert summary["saved"] > 0.2
    assert summary["served"] > 0.98


def test_the_demo_says_how_to_get_a_broker():
    code = "import sys; sys.modules['amqtt'] = None; from rsud.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "demo"], env={**os.environ, "PATH": ""}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "install mosquitto" in done.stderr


def test_ctrl_c_ends_the_demo_and_all_its_processes(rig):
    demo = rig.start("demo", "--duration", 100)
    wait_for(lambda: "Live map" in demo.log.read_text(), 90)
    family = demo.children()
    assert len(family) >= 4  # the broker, the daemon and its workers
    os.killpg(demo.popen.pid, signal.SIGINT)
    assert demo.popen.wait(30) == 0
    assert psutil.wait_procs(family, 10)[1] == []


def test_after_the_warm_up_no_run_compiles_anything():
    """A kernel that is compiled in mid-run would stall the daemon for seconds."""
    code = f"""
import itertools, pathlib, numba
from rsud.control.warmup import warm_up
warm_up()
import gc
kernels = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
before = [len(each.overloads) for each in kernels]
ours = [k for k in kernels if k.__module__.startswith("rsud.control") and "nogil" in k.targetoptions]
unused = [each.__name__ for each in ours if not each.overloads]
assert len(ours) > 20 and not unused, unused
from benchmarks.control import play
from rsud.feeds.city import City
frames = list(itertools.islice(City(1200, 49).frames(200), 14))
for keys in {[{}, {"risk": {"measure": "mean"}}, {"rsu": {"capacity": 9}}, {"solver": {"method": "agile"}}]}:
    play(pathlib.Path("config/sites.csv"), frames, keys)
print([each.__name__ for each, count in zip(kernels, before) if len(each.overloads) != count])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=REPOSITORY) == "[]\n"
