import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.rig import wait_for


@pytest.fixture
def settle(rig):
    """Starts a daemon with one car that only `a` reaches, and waits until the others are off."""

    def start(process=None, broker=None, **keys):
        broker = broker or rig.broker()
        client, config = rig.client(broker), rig.config(broker, **keys)
        daemon = rig.daemon(config, **(process or {}))
        client.wait_until_awake()
        traffic = rig.traffic(client, car=0)
        wait_for(lambda: len(client.rsus_on()) == 1 and client.last("/status").get("mode") == "running")
        return SimpleNamespace(broker=broker, client=client, config=config, traffic=traffic, daemon=daemon)

    return start


@pytest.fixture
def road(settle):
    return settle()


@pytest.fixture
def saboteur(tmp_path):
    return {"command": [sys.executable, Path(__file__).with_name("saboteur.py"), tmp_path]}
