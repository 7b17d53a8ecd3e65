"""The bridge's own configuration. docs/bridge.md explains the keys."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field, structs

from rsud.config.load import read_toml, typed
from rsud.config.schema import File, Log, Mqtt, Name, Port, Positive, Section
from rsud.errors import InputError

Seconds = Annotated[float, Meta(ge=0.05, le=600)]
Arguments = Annotated[list[Annotated[str, Meta(pattern="^[^\\x00]*$")]], Meta(min_length=1)]

_SETTLE_S = 60.0  # what USDOT's V2X Hub allows an RSU to change its mode
_BOOT_S = 180.0
_SNMPV3_KEYS = "host", "username", "password_file"  # the required ones


class Access(Section, frozen=True):
    """How an RSU or a PoE switch is reached."""

    driver: Literal["ntcip1218", "rsu41", "poe", "program"] = "ntcip1218"
    timeout_s: Seconds = 3.0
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


class Device(Access, frozen=True):
    """One `[rsu.<id>]` section."""

    poll_s: Seconds = 2.0
    settle_s: Seconds | None = None
    # The poe driver, for which the keys above are those of the switch.
    poe_port: Name | None = None
    community_file: File | None = None
    ask: Access | None = None

    @property
    def settle(self) -> float:
        """`settle_s`, or its default. An RSU that is asked after its power returns has to boot first."""
        return self.settle_s or (_BOOT_S if self.ask else _SETTLE_S)

    @property
    def poe_switch(self) -> str | None:
        """The address of the switch that powers it, if the driver is poe."""
        return f"{self.host}:{self.port}" if self.driver == "poe" else None

    def target(self, rsu: str) -> object:
        """What is switched. Two settings that differ only in login or timing have the same target."""
        if self.driver == "program":
            return tuple(part.replace("{id}", rsu) for part in self.on or ())
        return self.driver, self.host, self.port, self.poe_port

    @property
    def snmp_access(self) -> Access:
        """The address and login alone, which are equal for all ports of one switch."""
        keys = {key: getattr(self, key) for key in Access.__struct_fields__}
        return structs.replace(Access(**keys), on=None, off=None, read=None)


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
    merged = {rsu: _with_defaults(keys, table.get("defaults", {})) for rsu, keys in table["rsu"].items()}
    settings = typed(table | {"rsu": merged}, Settings, path)
    rsu_of_port: dict[object, str] = {}
    for rsu, device in settings.rsu.items():
        if mistake := _mistake(device):
            raise InputError(f"{path}: rsu.{rsu}{mistake}")
        if device.poe_switch and (other := rsu_of_port.setdefault(device.target(rsu), rsu)) != rsu:
            raise InputError(
                f"{path}: rsu.{rsu}: port {device.poe_port} of {device.host} is also that of rsu.{other}: "
                "give each RSU its own poe_port"
            )
    return settings


def _with_defaults(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """An RSU's own keys, and those of `[defaults]` that fit its driver."""
    merged = defaults | own
    is_poe = merged.get("driver") == "poe"
    if is_poe and "ask" in own:
        merged["ask"] = defaults.get("ask", {}) | own["ask"]
    not_inherited = set() if is_poe else {"poe_port", "community_file", "ask"}
    if own.keys() & {"username", "password_file"}:  # never fall back from SNMPv3 to a default community
        not_inherited.add("community_file")
    return {key: value for key, value in merged.items() if key in own or key not in not_inherited}


def _mistake(device: Device) -> str | None:
    """What is wrong with its keys, as the text that follows `rsu.<id>` in the error."""
    if device.driver != "poe":
        for key in ("poe_port", "community_file", "ask"):
            if getattr(device, key):
                return f'.{key}: only the poe driver has this key: remove it, or set driver = "poe"'
        return _missing(device, ("on", "off", "read") if device.driver == "program" else _SNMPV3_KEYS)
    if missing := _missing(device, ("poe_port", *(("host",) if device.community_file else _SNMPV3_KEYS))):
        return missing
    if not re.fullmatch(r"[1-9][0-9]{0,8}\.[1-9][0-9]{0,8}", str(device.poe_port)):
        return f'.poe_port: {device.poe_port!r} is no port: write its group and its number, such as "1.17"'
    if device.ask and device.ask.driver == "poe":
        return ".ask.driver: this is for the RSU itself: choose ntcip1218, rsu41 or program"
    if device.ask and (
        missing := _missing(device.ask, ("read",) if device.ask.driver == "program" else _SNMPV3_KEYS)
    ):
        return ".ask" + missing.replace("[defaults]", "[defaults.ask]")
    return None


def _missing(access: Access, keys: tuple[str, ...]) -> str | None:
    for key in keys:
        if getattr(access, key) is None:
            return f": the {access.driver} driver needs the key {key}: add it there, or under [defaults]"
    return None


def clear_text_warning(settings: Settings) -> str | None:
    """A warning, if any switch is reached by SNMPv2c."""
    if hosts := sorted({str(device.host) for device in settings.rsu.values() if device.community_file}):
        return (
            f"SNMPv2c sends the community of {', '.join(hosts)} in clear text, and whoever reads it can cut "
            "the power: use SNMPv3, or keep these switches on a network of their own"
        )
    return None
