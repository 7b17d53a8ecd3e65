"""The shipped units under a real systemd, set up by the manual's own commands: `make test-systemd`.

The file's name keeps it out of the ordinary run. One guest serves all checks, in an order of few starts.
"""

import os
import platform
import re
from datetime import datetime

import msgpack
import pytest

from tests.rig import REPOSITORY, need
from tests.systemd import image
from tests.systemd.guest import Guest

pytestmark = pytest.mark.timeout(1800, func_only=True)

UNITS = "rsud", "rsud-bridge"
RSUS = "/var/lib/rsud-bridge/pretended"
TLS = 'port = 8883\\ntls = true\\nca_file = "ca.crt"\\ncert_file = "{0}.crt"\\nkey_file = "{0}.key"'

# One car stands beside r4.
START_CAR = """
systemd-run --unit car -p Restart=always -d mosquitto_pub --repeat 100000 --repeat-delay 1 \\
    -p 8883 --cafile ca.crt --cert car1.crt --key car1.key \\
    -t rsud/default/telemetry/car1 -m '{"lat": 47.0087, "lon": 8.0083}'
"""
# The bridge logs in with a certificate. Its pretended RSUs wake only if it can read an SNMP password.
EDIT_BRIDGE = f"""
(umask 077; echo not-a-real-one > /etc/rsud/snmp-password)
sed -i 's|^on = .*|on = ["sh", "-c", "test -r snmp-password \\&\\& ln -sfn on {RSUS}-{{id}}"]|
        s/^driver = /poll_s = 10\\n&/
        s|/tmp/rsud-example|{RSUS}|; s/^port = 1883/{TLS.format("bridge")}/' /etc/rsud/bridge.toml
"""


def from_the_manual(page, containing):
    """The commands of one block, less those that made /opt/rsud in the image."""
    blocks = re.findall(r"```sh\n(.*?)```", (REPOSITORY / "docs" / page).read_text(), re.DOTALL)
    [block] = [block for block in blocks if containing in block]
    return re.sub(r"^.*(-m venv|pip install) .*\n", "", block, flags=re.MULTILINE)


@pytest.fixture(scope="module")
def small_kernel():
    if os.geteuid() != 0 or platform.machine() != "x86_64":
        pytest.fail("the guest is built in a chroot: run this as root, on x86-64", pytrace=False)
    need("mmdebstrap")
    need("mkfs.ext4", "e2fsprogs")
    need("qemu-system-x86_64", "qemu-system-x86")
    return image.build()


@pytest.fixture(scope="module")
def booted(small_kernel):
    """The daemon is running, and the broker has just begun to ask for a login."""
    guest = Guest()
    try:
        guest.answer()
        guest.run(from_the_manual("operations.md", "systemctl enable --now rsud"))
        guest.run(from_the_manual("security.md", "mosquitto_passwd"))
        guest.run(from_the_manual("security.md", "systemctl restart mosquitto"))
        guest.run(START_CAR)
        yield guest
    finally:
        guest.close()


@pytest.fixture(scope="module")
def logged_in(booted):
    booted.run(from_the_manual("security.md", "LoadCredential=mqtt-password"))
    booted.run(EDIT_BRIDGE)
    booted.run(from_the_manual("bridge.md", "systemctl enable --now rsud-bridge"))
    booted.run(from_the_manual("security.md", "LoadCredential=mqtt-key"))


@pytest.fixture
def guest(booted):
    """Whatever a check breaks in /etc/rsud is mended after it. A failure shows the journal."""
    cursor = booted.run("cp -aT /etc/rsud saved; journalctl -qn 0 --show-cursor").split()[-1]
    yield booted
    booted.run("cp -aT saved /etc/rsud")
    journal = f"journalctl -u rsud -u rsud-bridge --after-cursor '{cursor}'"
    print(booted.run(f"""{journal} | grep -v '"event": "switch"' || true"""))


@pytest.fixture
def running(logged_in, guest):
    """Both units are at work, and the bridge's RSUs are off."""
    guest.run("systemctl start rsud rsud-bridge")
    wait_for_rsus(guest, "off")
    return guest


def wait_for_rsus(guest, state):
    guest.wait_for(f"readlink {RSUS}-r? | xargs | grep -x '{state} {state} {state}'")


def rsus(guest):
    return guest.run(f"readlink {RSUS}-r?").split()


def events(guest, unit, name):
    return [line for line in guest.logged(unit) if line["event"] == name]


def wait_for_status(guest, unit, pattern):
    return guest.wait_for(f"systemctl status -n 0 {unit} | grep 'Status:.*{pattern}'")


def test_a_refused_login_shows_in_the_status_and_among_the_warnings(guest):
    wait_for_status(guest, "rsud", "refused the login")
    warnings = guest.run("journalctl --sync; journalctl -p warning -u rsud")
    assert re.search(r" rsud\[\d+\]: .*broker_down", warnings)
    assert '"info"' not in warnings
    assert events(guest, "rsud", "starting")
    assert not events(guest, "rsud", "compiling"), "the image's kernels were not used"


def test_secrets_that_only_root_can_read_work_as_credentials(running):
    modes = running.run("stat -c '%U %a' /etc/rsud/mqtt-password /etc/rsud/bridge.key")
    assert modes.splitlines() == ["root 600"] * 2
    assert events(running, "rsud", "connected")
    assert events(running, "rsud-bridge", "following")
    for unit in UNITS:
        assert running.run(f"ps -o uid= {running.show(unit, 'MainPID')}") != "0"


def test_the_status_has_the_mode_and_the_rsus_on(running):
    status = wait_for_status(running, "rsud", " 1 vehicle")
    mode, on = re.search(r'"(\w+): (\d+) of 49 RSUs on', status).groups()
    assert mode not in ("listening", "silent", "paused")
    assert 0 < int(on) < 49
    assert running.run("rsud health --config /etc/rsud/rsud.toml").startswith("online")
    wait_for_status(running, "rsud-bridge", "following the daemon: 0 of 3 RSUs on")


def test_a_reload_fails_with_the_cause_and_succeeds_once_that_is_mended(running):
    pid = running.show("rsud", "MainPID")
    running.run("sed -i 's/^gamma/gamna/' /etc/rsud/rsud.toml")
    assert running.attempt("systemctl reload rsud")[0] != 0
    running.wait_for("journalctl -p err -u rsud | grep 'nothing has changed.*gamna'", 20)
    running.run("sed -i 's/^gamna/gamma/' /etc/rsud/rsud.toml; systemctl reload rsud")
    assert len(events(running, "rsud", "reloaded")) == 1
    assert (running.show("rsud", "MainPID"), running.show("rsud", "SubState")) == (pid, "running")


def test_a_cycle_is_logged_once_a_minute(running):
    run = running.last_run("rsud")
    running.wait_for(
        f"""(($(journalctl -o cat _SYSTEMD_INVOCATION_ID={run} | grep -c '"event": "cycle"') > 1))"""
    )
    first, second = (
        datetime.fromisoformat(line["timestamp"]) for line in events(running, "rsud", "cycle")[:2]
    )
    assert (second - first).total_seconds() > 59
    assert events(running, "rsud", "summary")[0]["cycles"] > 1


@pytest.mark.parametrize("unit", UNITS)
def test_the_watchdog_is_fed(running, unit):
    def show(name):
        return int(running.show(unit, name).removesuffix("s"))

    # Fed at a time when, unfed since its start, it would have been killed.
    unfed_until = show("ActiveEnterTimestampMonotonic") + show("WatchdogUSec") * 10**6
    running.wait_for(
        f"(($(systemctl show --value -p WatchdogTimestampMonotonic {unit}) > {unfed_until}))", 60
    )
    assert show("NRestarts") == 0


def test_a_killed_bridge_wakes_its_rsus_despite_a_typo_in_its_file(running):
    run = running.last_run("rsud-bridge")
    running.run("sed -i 's/^driver/drivr/' /etc/rsud/bridge.toml")
    assert rsus(running) == ["off"] * 3
    running.run("systemctl kill --kill-whom=main --signal=KILL rsud-bridge")
    wait_for_rsus(running, "on")
    running.wait_for(
        f"journalctl -p warning -t rsud-bridge _SYSTEMD_INVOCATION_ID={run} | grep config_broken", 20
    )


def test_a_hung_bridge_is_ended_by_the_watchdog_and_its_rsus_are_woken(running):
    run = running.last_run("rsud-bridge")
    running.run("systemctl kill --kill-whom=main --signal=STOP rsud-bridge")
    running.wait_for(f"journalctl INVOCATION_ID={run} | grep 'Watchdog timeout'")
    wait_for_rsus(running, "on")


def test_a_hung_daemon_is_restarted_despite_a_kernel_cut_short(running, small_kernel):
    """As a start is slow, this one also tries the daemon's TLS key as a credential."""
    run, size = running.last_run("rsud"), int(running.run(f"stat -c %s {small_kernel}"))
    running.run(f"""
        truncate -s {size // 2} {small_kernel}
        install -m 644 rsud.crt /etc/rsud
        install -m 600 rsud.key /etc/rsud
        sed -i '/^username/d; s/^port = 1883/{TLS.format("rsud")}/' /etc/rsud/rsud.toml
        sed -i 's/^#\\(LoadCredential=mqtt-key\\)/\\1/' /etc/systemd/system/rsud.service
        systemctl daemon-reload
        systemctl kill --kill-whom=main --signal=STOP rsud
    """)
    wait_for_rsus(running, "on")
    running.wait_for(f"journalctl INVOCATION_ID={run} | grep 'Watchdog timeout'")
    running.wait_for("systemctl is-active rsud", 540)
    assert events(running, "rsud", "compiling")
    assert running.show("rsud", "NRestarts") == "1"
    assert int(running.run(f"stat -c %s {small_kernel}")) > size // 2
    wait_for_status(running, "rsud", " 1 vehicle")
    assert running.run("grep 'as rsud ' /var/log/mosquitto/mosquitto.log")  # named after its certificate


@pytest.mark.parametrize("unit", UNITS[::-1])
def test_a_stop_is_clean_and_leaves_every_rsu_on(running, unit):
    run = running.last_run(unit)
    running.run(f"systemctl stop {unit}")
    assert running.show(unit, "ActiveState") == "inactive"  # and not "failed"
    assert running.last_run(unit) == run
    assert events(running, unit, "all_on")[-1]["reason"] == "stop"
    wait_for_rsus(running, "on")


def test_a_first_start_wakes_the_rsus_and_outlasts_its_timeout_while_it_compiles(logged_in, guest):
    """Compiling everything would take too long under emulation, so it is stopped on the way."""
    began, ready = (
        int(guest.show("rsud", f"{event}TimestampMonotonic")) for event in ("ExecMainStart", "ActiveEnter")
    )
    timeout_s = round((ready - began) / 10**6)  # what the last start took, with next to nothing to compile
    assert timeout_s > 0, "this check needs a finished start before it"
    login = "-u rsud -P $(cat rsud.password) -t rsud/default/rsu/r1/command"
    guest.run(f"""
        systemctl stop rsud
        systemctl clean --what=cache rsud
        mosquitto_pub {login} -r -q 1 -m '{{"state": "off"}}'
        printf '[Service]\\nTimeoutStartSec={timeout_s}\\n' > /etc/systemd/system/rsud.service.d/short.conf
        systemctl daemon-reload && systemctl start --no-block rsud
    """)
    wait_for_status(guest, "rsud", "compiling")
    run = guest.last_run("rsud")
    guest.wait_for(f"journalctl _SYSTEMD_INVOCATION_ID={run} | grep 'compiling.*all_on'")
    listen = "mosquitto_sub -u operator -P $(cat operator.password) -t rsud/default/rsu/r1/command -C 1 -F %x"
    assert msgpack.unpackb(bytes.fromhex(guest.run(listen)))["state"] == "on"

    deadline_s = int(guest.show("rsud", "ExecMainStartTimestampMonotonic")) // 10**6 + timeout_s
    guest.wait_for(f"(($(cut -d. -f1 /proc/uptime) > {deadline_s + 5}))", timeout_s + 30)
    assert (guest.show("rsud", "SubState"), guest.last_run("rsud")) == ("start", run)
    guest.run("systemctl stop rsud")
    assert guest.show("rsud", "ActiveState") == "inactive"  # and not "failed"
