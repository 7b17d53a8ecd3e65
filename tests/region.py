"""A region of planned zones, each with its own daemon, on brokers that the shipped configuration bridges."""

import re
import time

from rsud.planning import plan_zones
from tests.rig import REPOSITORY, wait_for

OUTPUTS = "rsud/+/rsu/+/command", "rsud/+/status", "rsud/+/cycle"


class Region:
    def __init__(self, rig, sites, count, keys=""):
        base = rig.folder / "base.toml"
        base.write_text(f'sites = "{sites}"\nstate_dir = "state"\n{keys}')
        folder = rig.folder / f"zones-of-{count}"
        plan_zones(sites, count, config=base).write(folder)
        self.brokers = [rig.broker()]
        shipped = (REPOSITORY / "rsud/starter/mosquitto/zone-bridge.conf").read_text()
        plain = re.sub(r"bridge_\w+file .*", "", shipped)
        bridged = plain.replace("central.example:8883", f"127.0.0.1:{self.brokers[0].port}")
        self.brokers += [rig.broker(f"allow_anonymous true\n{bridged}") for _ in range(count - 1)]
        self.watchers = [rig.client(broker, OUTPUTS) for broker in self.brokers]
        self.vehicles = rig.client(self.brokers[0], ["rsud/+/vehicle/+/assignment"])  # all on one broker
        self.daemons = [
            rig.daemon(
                folder / f"zone-{number}.toml",
                env={"RSUD_MQTT__HOST": "127.0.0.1", "RSUD_MQTT__PORT": str(broker.port)},
            )
            for number, broker in enumerate(self.brokers, 1)
        ]
        wait_for(lambda: all(watcher.last("/status") for watcher in self.watchers), 90)

    def play(self, frames):
        """Publish a frame a second. Returns them with the times at which they left."""
        began, played = time.monotonic(), []
        for second, (_, ids, rows) in enumerate(frames):
            time.sleep(max(0, began + second - time.monotonic()))
            played.append((time.monotonic(), ids, rows))
            for name, (lat, lon, speed, heading) in zip(ids, rows, strict=True):
                report = {"lat": lat, "lon": lon, "speed": speed, "heading": heading}
                self.vehicles.publish(f"rsud/region/telemetry/{name}", report)
        return played

    def messages(self):
        return [heard for client in (*self.watchers, self.vehicles) for heard in client.heard]
