"""The test plays the daemon: what it publishes to a bridge, and what it hears back."""

import json
import time

from tests.rig import wait_for


def announce(client, lease_s=200, retain=False):
    """Publish an "online" status, which grants a lease."""
    status = {"state": "online", "lease_s": lease_s, "instance": "x", "since": 1000, "t": time.time()}
    client.publish("/status", json.dumps(status), qos=1, retain=retain).wait_for_publish(10)


def command(client, rsu, state, t=2000):
    client.publish(f"/rsu/{rsu}/command", {"state": state, "seq": 1, "t": t}, qos=1, retain=True)


def wait_reports(client, rsu, count):
    """Until the bridge has reported this RSU's state that many more times."""
    seen = len(client.payloads(f"/{rsu}/state"))
    wait_for(lambda: len(client.payloads(f"/{rsu}/state")) >= seen + count)


def wait_state(client, rsu, state):
    wait_for(lambda: (client.last(f"/{rsu}/state") or {}).get("state") == state)


def all_on_reasons(bridge):
    return [event["reason"] for event in bridge.events("all_on")]
