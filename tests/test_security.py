"""Logins, TLS and rights, on the shipped mosquitto configuration, set up as docs/security.md says."""

import getpass
import re
import shutil
import socket
import subprocess
import threading

import paho.mqtt.client as paho
import pytest

from rsud.bus.broker import free_port
from rsud.bus.connection import connect
from rsud.bus.security import check_secrets
from rsud.config.schema import Mqtt
from rsud.errors import InputError, RunError
from tests.bridge.parts import relays, write_bridge
from tests.rig import REPOSITORY, ROOT, Client, accepts, need, place, rsud, wait_for, write_config

SHIPPED = REPOSITORY / "rsud/starter/mosquitto"


def make_keys(folder, more=""):
    need("openssl"), need("mosquitto_passwd", "mosquitto")
    recipe = re.search(r"```sh\n(umask.*?)```", (REPOSITORY / "docs/security.md").read_text(), re.DOTALL)[1]
    subprocess.run(["sh", "-ec", recipe + more], cwd=folder, check=True, timeout=60)
    return folder


class Shipped:
    """Only the paths and the ports differ from the shipped file, and it keeps to loopback."""

    def __init__(self, keys, included=""):
        self.keys, self.port, self.tls_port = keys, free_port(), free_port()
        shutil.copy(SHIPPED / "acl", keys)
        text = ((SHIPPED / "mosquitto.conf").read_text() + included).replace("/etc/mosquitto/rsud", str(keys))
        text = text.replace("listener 1883 ", f"listener {self.port} ")
        text = text.replace("listener 8883\n", f"listener {self.tls_port} 127.0.0.1\n")
        assert all(line.endswith(" 127.0.0.1") for line in re.findall("^listener.*", text, re.MULTILINE))
        (keys / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
        self.process = subprocess.Popen([need("mosquitto"), "-c", keys / "mosquitto.conf"])
        self.mqtt = self.by_password("rsud")

    def close(self):
        self.process.kill()
        self.process.wait()

    def secret(self, name):
        return (self.keys / f"{name}.password").read_text().strip()

    def by_password(self, name):
        file = str(self.keys / f"{name}.password")
        return {"host": "127.0.0.1", "port": self.port, "username": name, "password_file": file}

    def by_certificate(self, name):
        files = {"ca_file": "ca.crt", "cert_file": f"{name}.crt", "key_file": f"{name}.key"}
        paths = {key: str(self.keys / file) for key, file in files.items()}
        return {"host": "localhost", "port": self.tls_port, "tls": True, **paths}


class Certified(Client):
    """A client that logs in with its certificate, and asks to hear everything."""

    def __init__(self, broker, name, client_id="", will=None):
        keys, self.heard, self.subscribed = broker.by_certificate(name), [], threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
        self.paho.tls_set(keys["ca_file"], keys["cert_file"], keys["key_file"])
        self.paho.username_pw_set("rsud")  # the certificate overrules it
        if will:
            self.paho.will_set(will, b"will")
        self.paho.on_connect = lambda client, *_: client.subscribe("#")
        self.paho.on_subscribe = lambda *_: self.subscribed.set()
        self.paho.on_message = self._record
        self.paho.connect("localhost", broker.tls_port)
        self.paho.loop_start()
        assert self.subscribed.wait(20)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    broker = Shipped(make_keys(tmp_path_factory.mktemp("keys")))
    try:
        wait_for(lambda: accepts(broker.tls_port))
        yield broker
    finally:
        broker.close()


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    """The same names, from another authority."""
    return make_keys(tmp_path_factory.mktemp("strangers"))


def log_in(rig, broker, name):
    if name in ("rsud", "operator"):
        return rig.client(broker, ["#"], login=(name, broker.secret(name)))
    return rig.keep(Certified(broker, name))


async def refusal(keys, **changes):
    with pytest.raises(RunError) as raised:
        async with connect(Mqtt(**keys | changes)):
            pass
    return str(raised.value)


async def test_the_broker_is_verified(broker, strangers):
    keys = broker.by_certificate("bridge")
    async with connect(Mqtt(**keys)) as connection:
        assert connection.is_open
    for change in {"ca_file": str(strangers / "ca.crt")}, {"ca_file": None}:
        assert re.search("is not trusted: .*certificate.*mqtt.ca_file", await refusal(keys, **change))
    assert "is not trusted: IP address mismatch" in await refusal(keys, host="127.0.0.1")


async def test_a_client_needs_a_certificate_of_this_authority(broker, strangers):
    keys = broker.by_certificate("bridge")
    foreign = {"cert_file": str(strangers / "bridge.crt"), "key_file": str(strangers / "bridge.key")}
    for change in foreign, {"cert_file": None, "key_file": None}:
        assert "client certificate" in await refusal(keys, **change)


async def test_the_wrong_kind_of_port_is_named(broker):
    assert "its TLS port" in await refusal(broker.by_certificate("bridge"), port=broker.port)
    assert "check mqtt.tls" in await refusal(broker.mqtt, port=broker.tls_port)


async def test_a_refused_login_names_its_cause(broker):
    assert "(Not authorized): check mqtt.username" in await refusal(broker.mqtt, username="operator")
    for name in "rsud", None:
        assert "no password was given" in await refusal(broker.mqtt, username=name, password_file=None)


async def test_the_password_may_be_a_systemd_credential(broker, tmp_path, monkeypatch):
    (tmp_path / "mqtt-password").write_bytes(broker.secret("rsud").encode() + b"\r\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for keys in broker.mqtt | {"password_file": None}, broker.by_password("operator"):  # a file comes first
        async with connect(Mqtt(**keys)) as connection:
            assert connection.is_open


@pytest.mark.parametrize(("unit", "name"), [("rsud", "rsud"), ("rsud-bridge", "bridge")])
async def test_the_key_may_be_the_credential_that_a_unit_names(broker, tmp_path, monkeypatch, unit, name):
    text = (REPOSITORY / f"systemd/{unit}.service").read_text()
    credential, file = re.search(r"LoadCredential=(.*):/etc/rsud/(.*\.key)", text).groups()
    shutil.copy(broker.keys / file, tmp_path / credential)
    keys = broker.by_certificate(name) | {"key_file": str(tmp_path / "hidden" / file)}
    with pytest.raises(InputError, match=f"LoadCredential={credential}"):
        check_secrets(Mqtt(**keys))
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for each in keys, keys | {"key_file": None}, broker.by_certificate("car1"):  # a readable file comes first
        async with connect(Mqtt(**each)) as connection:
            assert connection.is_open


def test_a_refused_subscription_is_named(rig):
    strict = rig.strict_broker(f"{ROOT}/status")
    bridge = rig.start("bridge", "--config", write_bridge(rig.folder, {"a": {}}, strict))
    cause = wait_for(lambda: bridge.events("broker_down"))[0]["cause"]
    assert cause == f"the broker refused the subscription to {ROOT}/rsu/a/command: allow it in its ACL"
    wait_for(lambda: relays(rig.folder, "a") == ["on"])


@pytest.mark.parametrize(
    ("key", "file", "message"),
    [
        ("ca_file", "lost", "mqtt.ca_file: cannot read"),
        ("ca_file", "acl", "mqtt.ca_file: cannot load .* PEM"),
        ("key_file", "car1.key", "a matching key"),
        ("key_file", "locked.key", "without a passphrase"),
        ("password_file", "lost", "lost: No such file"),
        ("password_file", "empty", "empty: the first line is empty"),
    ],
)
def test_a_bad_secret_is_found_before_the_start(broker, key, file, message):
    (broker.keys / "empty").write_text("\n")
    lock = ["openssl", "pkey", "-in", "bridge.key", "-aes128", "-passout", "pass:word", "-out", "locked.key"]
    subprocess.run(lock, cwd=broker.keys, check=True, timeout=60)
    with pytest.raises(InputError, match=message):
        check_secrets(
            Mqtt(**broker.by_certificate("bridge") | {"username": "u", key: str(broker.keys / file)})
        )


def test_no_output_shows_a_password(rig, broker):
    secret, wrong = broker.secret("rsud"), broker.mqtt | {"username": "operator"}
    config = write_config(rig.folder, mqtt=wrong)
    bridge = rig.start("bridge", "--config", write_bridge(rig.folder, {"a": {}}, **wrong))
    runs = [rsud("check", "--config", config, "--json"), rsud("status", "--config", config, code=1)]
    assert "refused the login" in runs[-1].stdout
    runs.append(rsud("check", "--config", write_config(rig.folder, mqtt={"password": secret}), code=2))
    assert "set password_file" in runs[-1].stderr
    assert "refused the login" in wait_for(lambda: bridge.events("broker_down"))[0]["cause"]
    assert secret not in "".join(run.stdout + run.stderr for run in runs) + bridge.log.read_text()


TELEMETRY = {f"telemetry/{name}" for name in ("car1", "car2", "gateway")}
ASSIGNMENTS = {"vehicle/car1/assignment", "vehicle/car2/assignment"}
OUTPUT = {"rsu/a/command", "status", "cycle", "ctl/reply", *ASSIGNMENTS}
TOPICS = {"rsu/a/state", "ctl/order", "telemetry/car1/deeper", *TELEMETRY, *OUTPUT}
RIGHTS = {  # what each may publish, and what it may hear
    "car1": ({"telemetry/car1"}, {"vehicle/car1/assignment"}),
    "car2": ({"telemetry/car2"}, {"vehicle/car2/assignment"}),
    "gateway": ({"telemetry/gateway"}, ASSIGNMENTS),
    "bridge": ({"rsu/a/state"}, {"rsu/a/command", "status"}),
    "rsud": (OUTPUT, {"rsu/a/state", "ctl/order", "status", *TELEMETRY}),
    "operator": ({"ctl/order"}, TOPICS),
}


def test_each_user_publishes_and_hears_only_what_is_its_own(rig, broker):
    clients = {name: log_in(rig, broker, name) for name in RIGHTS}
    for name, client in clients.items():
        for topic in TOPICS:
            client.publish(f"rsud/rights/{topic}", name, qos=1).wait_for_publish(10)
    for name, client in clients.items():
        client.subscribed.clear()
        client.paho.subscribe("last")  # its answer follows all that was sent to it
        assert client.subscribed.wait(20)
        heard = {(h.payload, h.topic) for h in client.heard if h.topic.startswith("rsud/rights/")}
        assert heard == {
            (sender.encode(), f"rsud/rights/{topic}")
            for sender, (published, _) in RIGHTS.items()
            for topic in published & RIGHTS[name][1]
        }, name


def test_a_vehicles_will_and_client_id_are_confined_too(rig, broker):
    operator = log_in(rig, broker, "operator")
    bystander = log_in(rig, broker, "bridge")
    bystander.subscribed.clear()
    for name, topic in ("car1", "rsud/wills/status"), ("car2", "rsud/wills/telemetry/car2"):
        vehicle = Certified(broker, name, client_id="bridge", will=topic)
        vehicle.paho.loop_stop()
        vehicle.paho.socket().shutdown(socket.SHUT_RDWR)
    wait_for(lambda: operator.payloads("wills/telemetry/car2"))
    assert not operator.payloads("wills/status")
    assert bystander.paho.is_connected() and not bystander.subscribed.is_set()


def test_a_whole_zone_runs_and_no_vehicle_reports_for_another(rig, broker):
    operator, car, gateway = (log_in(rig, broker, name) for name in ("operator", "car1", "gateway"))
    config = rig.config(broker, gateways=["gateway"], log={"level": "debug"})
    daemon = rig.daemon(config)
    keys = broker.by_certificate("bridge")
    bridge = rig.start("bridge", "--config", write_bridge(rig.folder, {rsu: {} for rsu in "abcd"}, **keys))
    rig.traffic(car, car1=0, car2=400)

    def report(name, east):
        return {"id": name, **dict(zip(("lat", "lon"), place(east), strict=True))}

    def settled():
        car.publish("/telemetry/car1", report("car2", 400))
        car.publish("/telemetry/car1", [report("bus", 800)])
        gateway.publish("/telemetry/gateway", [report("bus", 1200)])
        return relays(rig.folder, "abcd") == ["on", "off", "off", "on"] and gateway.rsu_of("bus") == "d"

    wait_for(settled, 100)
    wait_for(lambda: operator.last("/status")["refused"].get("foreign_id"))
    assert car.rsu_of("car1") == "a"
    assert not operator.payloads("/car2/assignment")
    assert "c" not in {payload["rsu"] for payload in operator.payloads("/bus/assignment")}

    orders = write_config(rig.folder / "operator", mqtt=broker.by_password("operator"))
    rig.traffic(gateway, gateway="gateway", bus=1200)  # or it may leave before the command has started
    # Both go through the broker. On a busy machine the bus may have been away for a moment.
    wait_for(lambda: "2 of 4" in rsud("status", "--config", orders).stdout)
    rsud("ctl", "pause", "--config", orders)
    wait_for(lambda: relays(rig.folder, "abcd") == ["on"] * 4)
    assert daemon.stop() == 0
    assert not daemon.events("status_unheard") and not bridge.events("broker_down")
    assert broker.secret("rsud") not in daemon.log.read_text()
