"""Every configuration key, with its default and its limits. docs/configuration.md explains them."""

import re
import zlib
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

from rsud.files.text import known_encoding

Positive = Annotated[float, Meta(gt=0, le=1e9)]
Amount = Annotated[float, Meta(ge=0, le=1e9)]
Port = Annotated[int, Meta(ge=1, le=65535)]
Name = Annotated[str, Meta(min_length=1, max_length=200)]
File = Annotated[str, Meta(min_length=1, description="path")]  # relative to the configuration file

LONGEST_RANGE_M, LONGEST_WAKE_S = 20_000.0, 600.0
_FILTER = re.compile(r"(?!\$)(?:(?:\+|[^/+#]*)/)*(?:[+#]|[^/+#]*)")


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Mqtt(Section, frozen=True):
    host: Name = "localhost"
    port: Port = 1883
    encoding: Literal["msgpack", "json"] = "msgpack"
    keepalive_s: Annotated[int, Meta(ge=1, le=3600)] = 5
    username: Name | None = None
    password_file: File | None = None
    tls: bool = False
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    client_id: Name | None = None
    transport: Literal["tcp", "websockets"] = "tcp"
    websocket_path: Name = "/mqtt"

    def __post_init__(self) -> None:
        if self.client_id and not self.client_id.isprintable():
            raise ValueError(f"client_id {self.client_id!r} holds a control character: remove it")
        if not re.fullmatch(r"/[!-~]*", self.websocket_path):
            raise ValueError(
                f"websocket_path {self.websocket_path!r} is no path: begin it with /, "
                "and percent-encode spaces and what is not ASCII"
            )
        if self.websocket_path != "/mqtt" and self.transport == "tcp":
            raise ValueError('websocket_path is given but not used: set transport = "websockets"')
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are given but TLS is off: set tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is given without its certificate: set cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file is given without a user: set username")


class Control(Section, frozen=True):
    period_s: Annotated[float, Meta(ge=0.02, le=60)] = 1.0
    deadline_s: Annotated[float, Meta(ge=0.005, le=60)] | None = None
    vehicle_timeout_s: Positive | None = None
    silence_s: Positive | None = None
    lease_s: Positive | None = None
    coverage_target: Annotated[float, Meta(gt=0, le=1)] | None = None
    switch_joules: Amount = 60.0
    min_on_s: Amount = 3.0
    handover_margin: Amount = 0.1
    confirm_s: Positive | None = None
    retry_s: Positive = 30.0
    max_vehicles: Annotated[int, Meta(ge=1, le=2_000_000)] = 100_000

    def __post_init__(self) -> None:
        if self.deadline > self.period_s:
            raise ValueError("deadline_s is longer than period_s: shorten it")
        if self.lease < 3 * self.period_s:
            raise ValueError("lease_s would lapse between cycles: make it at least 3 times period_s")

    @property
    def deadline(self) -> float:
        return self.deadline_s or min(0.25, 0.8 * self.period_s)

    @property
    def lease(self) -> float:
        return self.lease_s or max(10.0, 4 * self.period_s)


class Forecast(Section, frozen=True):
    horizon_s: Annotated[float, Meta(ge=1, le=600)] = 30.0
    memory_s: Amount = 600.0


class Risk(Section, frozen=True):
    measure: Literal["none", "mean", "quantile"] = "none"
    quantile: Annotated[float, Meta(gt=0, lt=1)] = 0.9
    position_m: Annotated[float, Meta(ge=0, le=1000)] = 15.0
    demand_variance: Annotated[float, Meta(ge=0, le=1000)] = 1.0
    unserved_watts: Amount = 50.0
    slack: Annotated[float, Meta(ge=0, le=10)] = 0.1


class Solver(Section, frozen=True):
    method: Literal["auto", "savings", "agile", "ils", "biased-ils", "simils", "exact"] = "auto"
    workers: Annotated[int, Meta(ge=0, le=64)] | None = None
    gap: Annotated[float, Meta(ge=0, lt=1)] = 0.001
    seed: int = 0


class Rsu(Section, frozen=True):
    range_m: Annotated[float, Meta(gt=0, le=LONGEST_RANGE_M)] = 300.0
    wake_s: Annotated[float, Meta(ge=0, le=LONGEST_WAKE_S)] = 2.0
    on_watts: Amount = 13.6
    sleep_watts: Amount = 8.6
    capacity: Amount | None = None
    max_wakes_per_day: Annotated[int, Meta(ge=0, le=1_000_000)] | None = None

    def __post_init__(self) -> None:
        if self.sleep_watts > self.on_watts:
            raise ValueError(f"sleep_watts ({self.sleep_watts:g}) is above on_watts: set both")


class Cost(Section, frozen=True):
    gamma: Annotated[float, Meta(ge=0, le=1e6)] = 10.0
    link_watts: Amount = 0.13


class Service(Section, frozen=True):
    target_mbps: Amount = 10.0
    min_mbps: Amount = 0.5
    target_delay_s: Amount = 0.5
    max_delay_s: Amount = 10.0
    demand: Amount = 1.0
    priority: int = 0

    def __post_init__(self) -> None:
        if self.min_mbps > self.target_mbps:
            raise ValueError(f"min_mbps ({self.min_mbps:g}) is above target_mbps: set both")
        if self.max_delay_s < self.target_delay_s:
            raise ValueError(f"max_delay_s ({self.max_delay_s:g}) is below target_delay_s: set both")


class Http(Section, frozen=True):
    port: Port | None = None
    host: Name = "127.0.0.1"
    metrics: bool | None = None  # by default, if its extra is installed
    map: bool = True


class Log(Section, frozen=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "console"] = "auto"
    cycle_every_s: Amount = 0.0


class Quantity(Section, frozen=True):
    """Where a custom format keeps a number, and in which unit."""

    path: Name
    scale: Annotated[float, Meta(gt=0, le=1e9)] = 1.0
    unknown: list[float] = field(default_factory=list)  # before scaling


class Fields(Section, frozen=True):
    lat: Quantity | Name | None = None
    lon: Quantity | Name | None = None
    speed: Quantity | Name | None = None
    heading: Quantity | Name | None = None
    t: Quantity | Name | None = None
    id: Name | None = None
    service: Name | None = None
    message: Name | None = None  # a binary CAM or BSM

    def __post_init__(self) -> None:
        if self.message and (self.lat or self.lon or self.speed or self.heading):
            raise ValueError("message brings its own lat, lon, speed and heading: remove those")
        if not self.message and not (self.lat and self.lon):
            missing = "lon" if self.lat else "lat"
            raise ValueError(f"the key {missing} is missing: add it, or message for a binary CAM or BSM")


class Telemetry(Section, frozen=True):
    topic: Annotated[str, Meta(max_length=1000)] = ""  # with `url`, the name that its messages go by
    format: Literal["auto", "rsud", "cam", "bsm", "hfp", "owntracks", "gtfs-rt", "custom"] = "auto"
    id_wildcard: Annotated[int, Meta(ge=1)] | None = None  # which `+` of the topic names the vehicle
    fields: Fields | None = None
    rsu_wildcard: Annotated[int, Meta(ge=1)] | None = None  # which `+` names the RSU that forwarded it
    url: Annotated[str, Meta(min_length=1, max_length=4000)] | None = None
    poll_s: Annotated[float, Meta(ge=0.05, le=3600)] | None = None
    timeout_s: Annotated[float, Meta(ge=0.05, le=600)] | None = None
    key_file: File | None = None
    key_header: Name | None = None
    key_parameter: Name | None = None
    trust_clocks: bool | None = None  # by default, as at the top level

    @property
    def poll_interval(self) -> float:
        return self.poll_s or 10.0

    @property
    def timeout(self) -> float:
        return self.timeout_s or 10.0

    def __post_init__(self) -> None:
        if self.url:
            self._check_polling(self.url)
        elif not self.topic:
            raise ValueError("the key topic is missing: add it, or a url to poll")
        elif self.poll_s or self.timeout_s or self.key_file or self.key_header or self.key_parameter:
            raise ValueError("poll_s, timeout_s and a key are for polling: set url")
        if not (_FILTER.fullmatch(self.topic) and self.topic.isprintable()):
            raise ValueError(
                f"{self.topic!r} is no topic filter: put + alone in its level, # alone in the last, "
                "and no $ in front"
            )
        for key, wildcard in ("id_wildcard", self.id_wildcard), ("rsu_wildcard", self.rsu_wildcard):
            if (wildcard or 0) > self.topic.count("+"):
                raise ValueError(f"{key} is {wildcard}, but the topic has fewer +: count from 1")
        if self.rsu_wildcard and self.rsu_wildcard == self.id_wildcard:
            raise ValueError("id_wildcard and rsu_wildcard name the same +: the vehicle is not the RSU")
        if (self.format == "custom") != (self.fields is not None):
            raise ValueError('format = "custom" and [telemetry.fields] go together: set both')
        if self.topic.startswith("rsud/") and (
            self.topic.split("/")[2:3] not in (["telemetry"], ["+"], ["#"], [])
            or self.format not in ("auto", "rsud")
            or self.id_wildcard
        ):
            raise ValueError(
                "under rsud/ only telemetry topics are read, and their format and vehicle are detected: "
                "use a topic outside rsud/"
            )

    def _check_polling(self, url: str) -> None:
        """No message quotes the URL, and the topic has only its host, as the rest may hold a key."""
        try:
            parts = urlsplit(url)
            is_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_url = False
        if not (is_url and re.fullmatch(r"[!-~]+", url)):
            raise ValueError(
                "url is no web address: begin it with https:// or http:// and a host, "
                "and percent-encode spaces and what is not ASCII"
            )
        if "@" in parts.netloc:
            raise ValueError('url holds a login: put it in key_file, with key_header = "Authorization"')
        if bool(self.key_file) != bool(self.key_header) + bool(self.key_parameter):
            raise ValueError("a key needs key_file, and either key_header or key_parameter: set those two")
        if self.key_header and not re.fullmatch(r"[\w-]+", self.key_header, re.ASCII):
            raise ValueError('key_header is no header\'s name: write the name alone, such as "x-api-key"')
        if re.search("^rsud/|[+#]", self.topic):
            raise ValueError("beside url, topic is a name: leave it out, or write it without +, # and rsud/")
        if not self.topic:
            force_setattr(self, "topic", f"polled/{parts.hostname}/{zlib.crc32(url.encode()):08x}")


class Feeds(Section, frozen=True):
    """What a feed file does not say about itself."""

    origin_lat: Annotated[float, Meta(ge=-89, le=89)] | None = None  # of x = 0, y = 0 in metres
    origin_lon: Annotated[float, Meta(ge=-180, le=180)] | None = None
    day_first: bool | None = None  # in a date such as 01/02/2026
    sumo_network: File | None = None  # whose <location> places SUMO's metres

    def __post_init__(self) -> None:
        if (self.origin_lat is None) != (self.origin_lon is None):
            raise ValueError("half an origin is given: set both origin_lat and origin_lon")


class Table(Section, frozen=True):
    """What a table does not say about itself."""

    # For each of rsud's columns: its name in the file, its number if there is no header, or "" for none.
    columns: dict[str, str | int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    crs: Annotated[str, Meta(min_length=1, max_length=10_000)] | None = None
    order: Literal["lat,lon", "lon,lat"] | None = None  # of a position in one cell
    encoding: Name | None = None
    sheet: Name | None = None  # or layer

    def __post_init__(self) -> None:
        if len({type(each) for each in self.columns.values() if each != ""}) > 1 or any(
            isinstance(each, int) and each < 1 for each in self.columns.values()
        ):
            raise ValueError("columns are either all named, or all numbered from 1")
        if self.encoding and not known_encoding(self.encoding):
            raise ValueError(f"encoding {self.encoding!r} is unknown: name one such as cp1251, cp932 or gbk")


class Tables(Section, frozen=True):
    sites: Table = field(default_factory=Table)
    trace: Table = field(default_factory=Table)
    survey: Table = field(default_factory=Table)
    demand: Table = field(default_factory=Table)


class Config(Section, frozen=True):
    sites: File
    zone: Name = "default"
    state_dir: File | None = None
    area: File | None = None
    coverage: File | None = None
    gateways: list[Name] | None = None
    telemetry: list[Telemetry] = field(default_factory=list)
    feeds: Feeds = field(default_factory=Feeds)
    tables: Tables = field(default_factory=Tables)
    mqtt: Mqtt = field(default_factory=Mqtt)
    control: Control = field(default_factory=Control)
    forecast: Forecast = field(default_factory=Forecast)
    risk: Risk = field(default_factory=Risk)
    solver: Solver = field(default_factory=Solver)
    rsu: Rsu = field(default_factory=Rsu)
    cost: Cost = field(default_factory=Cost)
    services: dict[Name, Service] = field(default_factory=dict)
    http: Http = field(default_factory=Http)
    log: Log = field(default_factory=Log)
    trust_clocks: bool = True

    @property
    def polled(self) -> list[Telemetry]:
        return [entry for entry in self.telemetry if entry.url]
