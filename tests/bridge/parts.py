"""Stand-ins for RSUs, and a bridge's configuration."""

import json
import os
import socket
import subprocess

from tests.rig import need, wait_for

PASSWORD, PRIVACY_PASSWORD = "auth-s3cret-word", "priv-s3cret-word"
COMMUNITY = "c0mmunity"
NTCIP_MODE, NTCIP_STATUS = ".1.3.6.1.4.1.1206.4.2.18.16.2.0", ".1.3.6.1.4.1.1206.4.2.18.16.3.0"
RSU41_MODE = ".1.0.15628.4.1.99.0"

# A relay for each id, as files: <id> holds its state, and <id>.log what it was told.
RELAY = """#!/bin/sh
[ -e "$1.hung" ] && sleep 600
[ -e "$1.broken" ] && { echo "no power" >&2; exit 3; }
[ "$2" = read ] && exec cat -- "$1"
echo "$2" >> "$1.log"
[ -e "$1.deaf" ] || { echo "$2" > "$1.new"; mv -- "$1.new" "$1"; }
"""
RELAY_KEYS = {"driver": "program"} | {action: ["./relay", "{id}", action] for action in ("on", "off", "read")}

# snmpd's `pass` program. rsuModeStatus follows rsuMode, unless the file `status` overrules it.
AGENT = f"""#!/bin/sh
cd "$(dirname "$0")"
echo "$1" >> requests
[ -e slow ] && sleep 1.3
case "$1 $2" in
"-s {NTCIP_MODE}" | "-s {RSU41_MODE}") echo "$4" > new; mv new mode ;;
"-s "*) echo not-writable ;;
"-g {NTCIP_STATUS}") printf '%s\\ninteger\\n' "$2"; cat status 2>/dev/null || cat mode ;;
"-g {NTCIP_MODE}" | "-g {RSU41_MODE}") printf '%s\\ninteger\\n' "$2"; cat mode ;;
esac
"""

# The same for a switch. The file <group>.<port> is pethPsePortAdminEnable; `detection` overrules the status.
SWITCH = """#!/bin/sh
cd "$(dirname "$0")"
cell=${2#.1.3.6.1.2.1.105.1.1.1.}; port=${cell#*.}
[ -e "$port" ] || { [ "$1" = -s ] && echo not-writable; exit; }
read enable < "$port"
case "$1 ${cell%%.*}" in
"-s 3") echo "$4" > new; mv new "$port" ;;
"-g 3") printf '%s\\ninteger\\n%s\\n' "$2" "$enable" ;;
"-g 6") printf '%s\\ninteger\\n' "$2"; cat detection 2>/dev/null || echo $((enable == 1 ? 3 : 1)) ;;
esac
"""


def write_program(path, text):
    path.write_text(text)
    path.chmod(0o755)


def write_bridge(folder, rsus, broker=None, defaults=RELAY_KEYS, **mqtt):
    """A configuration of zone `test`. `rsus` maps each id to its own keys."""
    write_program(folder / "relay", RELAY)
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "privacy").write_text(PRIVACY_PASSWORD + "\n")
    (folder / "community").write_text(COMMUNITY + "\n")
    sections = {
        "mqtt": {**(broker.mqtt if broker else {}), **mqtt},
        "defaults": {"poll_s": 0.2, "timeout_s": 10, **defaults},
        **{f"rsu.{json.dumps(rsu)}": keys for rsu, keys in rsus.items()},
    }
    lines = ['zone = "test"']
    for name, keys in sections.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (folder / "bridge.toml").write_text("\n".join(lines) + "\n")
    return folder / "bridge.toml"


def relays(folder, names):
    """Each one's state; None if it was never switched."""
    return [path.read_text().strip() if path.exists() else None for path in (folder / n for n in names)]


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Agent:
    """net-snmp's snmpd with one of the two MIBs, in standby. The user `reader` may not set anything."""

    def __init__(self, folder, driver="ntcip1218", auth="SHA", privacy="AES"):
        self.folder, self.driver, self.auth, self.privacy = folder, driver, auth, privacy
        self.port, self.process = free_udp_port(), None
        self.keys = {
            "driver": driver,
            "host": "127.0.0.1",
            "port": self.port,
            "username": "rsud",
            "auth": auth.lower().replace("-", ""),
            "privacy": privacy.lower().replace("-", ""),
            "password_file": "password",
            "privacy_password_file": "privacy",
        }
        folder.mkdir()
        write_program(folder / "agent", AGENT)
        self.mode = 2

    @property
    def mode(self):
        return int((self.folder / "mode").read_text())

    @mode.setter
    def mode(self, value):
        (self.folder / "set").write_text(f"{value}\n")
        (self.folder / "set").replace(self.folder / "mode")

    def start(self, engine=None):
        login = f"{self.auth} {PASSWORD} {self.privacy} {PRIVACY_PASSWORD}"
        tree = {"ntcip1218": ".1.3.6.1.4.1.1206", "rsu41": ".1.0.15628", "poe": ".1.3.6.1.2.1.105"}[
            self.driver
        ]
        (self.folder / "agent.conf").write_text(
            f"engineID {engine or self.port}\ncreateUser rsud {login}\ncreateUser reader {login}\n"
            f"rwcommunity {COMMUNITY} 127.0.0.1\n"
            f"rwuser rsud priv\nrouser reader priv\npass {tree} {self.folder / 'agent'}\n"
        )
        log = self.folder / "snmpd.log"
        log.write_text("")
        options = ["-f", "-C", "-c", self.folder / "agent.conf", "-I", "-smux", "-Lf", log]
        self.process = subprocess.Popen(
            [need("snmpd"), *options, f"udp:127.0.0.1:{self.port}"],
            env={**os.environ, "MIBS": "", "SNMP_PERSISTENT_DIR": str(self.folder / "kept")},
        )
        wait_for(lambda: "NET-SNMP version" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()
        return self

    def close(self):
        self.process.kill()
        self.process.wait()


class Switch(Agent):
    """A PoE switch, with every port off."""

    PORTS = tuple(f"2.{number}" for number in range(13, 21))

    def __init__(self, folder):
        super().__init__(folder, "poe")
        self.v2c_keys = {
            "driver": "poe",
            "host": "127.0.0.1",
            "port": self.port,
            "community_file": "community",
        }
        write_program(folder / "agent", SWITCH)
        for port in self.PORTS:
            (folder / port).write_text("2\n")

    @property
    def powered(self):
        return {port for port in self.PORTS if (self.folder / port).read_text() == "1\n"}
