"""A broker per zone, from the shipped files with their TLS lines and ACL, as docs/zones.md says."""

import re
import shutil

from tests.rig import REPOSITORY, accepts, wait_for
from tests.test_security import SHIPPED, Shipped, log_in, make_keys


def test_three_zones_hear_each_other_once_and_keep_their_commands(rig):
    recipe = re.search("^for zone in .*", (REPOSITORY / "docs/zones.md").read_text(), re.MULTILINE)[0]
    (keys := rig.folder / "central").mkdir()
    central = rig.keep(Shipped(make_keys(keys, recipe)))
    wait_for(lambda: accepts(central.tls_port))
    bridge = (SHIPPED / "zone-bridge.conf").read_text()
    bridge = bridge.replace("central.example:8883", f"localhost:{central.tls_port}")
    zones = []
    for zone in 1, 2, 3:
        folder = shutil.copytree(keys, rig.folder / f"zone-{zone}")
        for kind in "crt", "key":
            shutil.copy(keys / f"region-{zone}.{kind}", folder / f"region.{kind}")
        broker = rig.keep(Shipped(folder, bridge))
        wait_for(lambda port=broker.tls_port: accepts(port))
        zones.append((f"rsud/{zone}", *(log_in(rig, broker, name) for name in ("car1", "rsud", "operator"))))

    def heard(client, suffix):
        return [(each.topic, each.payload) for each in client.heard[:] if each.topic.endswith(suffix)]

    def is_linked():
        for root, _, daemon, _ in zones:
            daemon.publish(f"{root}/vehicle/probe/assignment", 0)
        return all(len(set(heard(operator, "probe/assignment"))) == 3 for *_, operator in zones)

    wait_for(is_linked)
    for root, car, daemon, _ in zones:
        daemon.publish(f"{root}/rsu/a/command", 0)
        for n in range(100):
            car.publish(f"{root}/telemetry/car1", n)
            daemon.publish(f"{root}/vehicle/car1/assignment", n)
    for root, car, daemon, operator in zones:
        for client, suffix in (daemon, "/telemetry/car1"), (car, "/vehicle/car1/assignment"):
            wait_for(lambda client=client, suffix=suffix: len(heard(client, suffix)) >= 300)
            assert sorted(heard(client, suffix)) == [(z[0] + suffix, n) for z in zones for n in range(100)]
        assert wait_for(lambda operator=operator: heard(operator, "/command")) == [
            (f"{root}/rsu/a/command", 0)
        ]
