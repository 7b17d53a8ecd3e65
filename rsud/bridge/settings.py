"""The bridge's own configuration. docs/bridge.md explains the keys."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, field

from rsud.config.load import read_toml, typed
from rsud.config.schema import File, Log, Mqtt, Name, Port, Positive, Section
from rsud.errors import InputError

Seconds = Annotated[float, Meta(ge=0.05, le=600)]
Arguments = Annotated[list[Annotated[str, Meta(pattern="^[^\\x00]*$")]], Meta(min_length=1)]

_PROGRAM_KEYS, _SNMP_KEYS = ("on", "off", "read"), ("host", "username", "password_file")  # the required ones


class Device(Section, frozen=True):
    driver: Literal["ntcip1218", "rsu41", "program"] = "ntcip1218"
    poll_s: Seconds = 2.0
    timeout_s: Seconds = 3.0
    settle_s: Seconds = 10.0
    # The SNMP drivers.
    host: Name | None = None
    port: Port = 161
    username: Annotated[str, Meta(min_length=1, max_length=32)] | None = None
    auth: Literal["sha", "sha224", "sha256", "sha384", "sha512"] = "sha"
    privacy: Literal["aes", "aes192", "aes256", "aes192c", "aes256c"] = "aes"
    password_file: File | None = None
    privacy_password_file: File | None = None
    # The program driver.
    on: Arguments | None = None
    off: Arguments | None = None
    read: Arguments | None = None


class Settings(Section, frozen=True):
    rsu: dict[Name, Device] = field(default_factory=dict)
    defaults: Device = field(default_factory=Device)
    zone: Name = "default"
    max_lease_s: Positive = 300.0
    mqtt: Mqtt = field(default_factory=Mqtt)
    log: Log = field(default_factory=Log)


def load_settings(path: Path) -> Settings:
    """Each RSU comes with the defaults filled in."""
    table = read_toml(path)
    if "sites" in table:
        raise InputError(f"{path}: this is the daemon's configuration: the bridge has one of its own")
    if not typed(table, Settings, path).rsu:  # before the merge, so that an error names the key as written
        raise InputError(f"{path}: it lists no RSU: add a section such as [rsu.r1], with the site's id")
    merged = {rsu: table.get("defaults", {}) | keys for rsu, keys in table["rsu"].items()}
    settings = typed(table | {"rsu": merged}, Settings, path)
    for rsu, device in settings.rsu.items():
        for key in _PROGRAM_KEYS if device.driver == "program" else _SNMP_KEYS:
            if getattr(device, key) is None:
                raise InputError(
                    f"{path}: rsu.{rsu}: the {device.driver} driver needs the key {key}: "
                    "add it there, or under [defaults]"
                )
    return settings
