from types import SimpleNamespace

import pytest

from rsud.bridge.drivers.poe import _shared_switch
from rsud.bridge.drivers.snmp_client import _logins
from tests.bridge.fake_daemon import announce, command, wait_state
from tests.bridge.parts import write_bridge


@pytest.fixture(autouse=True)
def own_engines():
    """An engine belongs to one event loop, and each test has its own."""
    _logins.cache_clear()
    _shared_switch.cache_clear()


@pytest.fixture
def cabinet(rig):
    """A bridge with `a` on and `b` off, under a long lease. The test plays the daemon."""
    broker = rig.broker()
    client = rig.client(broker)
    config = write_bridge(rig.folder, {"a": {"settle_s": 1}, "b": {}}, broker, keepalive_s=2)
    bridge = rig.start("bridge", "--config", config)
    wait_state(client, "b", "on")
    announce(client)
    command(client, "b", "off")
    wait_state(client, "b", "off")
    wait_state(client, "a", "on")
    return SimpleNamespace(broker=broker, client=client, config=config, bridge=bridge)
