"""What goes in through the controller's door, and what comes out. Times are on the caller's own clock."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct

from rsud.bus.topics import Topics
from rsud.network.coverage import Links
from rsud.network.zone import Zone
from rsud.numeric.arrays import Flags, Floats, Ints

# In: an operator's orders, as `rsud ctl` sends them. Telemetry comes as `rsud.telemetry.sources.Heard`.

_Duration = Annotated[float, Meta(gt=0, le=1e9)]


class _Order(Struct, tag_field="do", kw_only=True, forbid_unknown_fields=True):
    id: str | None = None


class Pin(_Order, tag="pin"):
    """Keep an RSU on, or off."""

    rsu: str
    state: Literal["on", "off"]
    for_s: _Duration | None = None


class HandsOff(_Order, tag="hands_off"):
    """Do not switch an RSU at all."""

    rsu: str
    for_s: _Duration | None = None


class Release(_Order, tag="release"):
    """End both of the above."""

    rsu: str


class Pause(_Order, tag="pause"):
    """Keep every RSU on."""


class Resume(_Order, tag="resume"):
    """End a pause."""


class Gamma(_Order, tag="gamma"):
    """Replace the configured `cost.gamma`."""

    value: Annotated[float, Meta(ge=0, le=1e6)]


Order = Pin | HandsOff | Release | Pause | Resume | Gamma

# Out: a decision.


class Mode(StrEnum):
    """Whether the controller may switch anything off."""

    LISTENING = "listening"  # all on, until every vehicle has had the time to report
    RUNNING = "running"
    SILENT = "silent"  # all on, as no source can be heard
    PAUSED = "paused"  # all on, by order


class Command(NamedTuple):
    """One retained message to an RSU."""

    rsu: str
    on: bool
    serial: int  # tells its acknowledgement from that of an earlier command
    hands_off: bool = False  # `on` is then for a consumer that does not know this order


class Switch(NamedTuple):
    """A change of what an RSU is commanded, for the log."""

    rsu: str
    on: bool
    reason: str


Assignments = list[tuple[str, str | None]]  # a vehicle, and its RSU


@dataclass
class Decision:
    """What the controller has decided. The caller publishes it, and tells of each command's delivery."""

    seq: int
    mode: Mode
    commands: list[Command]  # the switches, and whatever the broker is not known to hold
    switches: list[Switch]
    reasons: list[str]  # for each site, why it is on, off or left alone: see `holds.py`
    hands_off_s: dict[str, float]  # what is left of such orders that end
    assignments: Assignments = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # those of the `cycle` message, after a tick

    def messages(
        self, zone: Zone, t: float, instance: str | None = None
    ) -> Iterator[tuple[str, dict[str, Any], Command | None]]:
        """Topic, payload, and the command if it is one. Make before break: "off" comes last."""
        if not (self.commands or self.assignments):
            return
        topics = Topics(zone.config.zone)
        stamp = {"seq": self.seq, "t": t}
        for command in self.commands:
            if command.on and not command.hands_off:
                yield topics.command(command.rsu), {"state": "on", **stamp}, command
        extra = stamp if zone.area is None else {**stamp, "zone": zone.config.zone}
        for vehicle, rsu in self.assignments:
            yield topics.assignment(vehicle), {"rsu": rsu, **extra}, None
        signed = stamp if instance is None else {**stamp, "instance": instance}
        for command in self.commands:
            if command.hands_off:
                end = {"until": t + self.hands_off_s[command.rsu]} if command.rsu in self.hands_off_s else {}
                yield topics.command(command.rsu), {"state": "on", "hands_off": True, **end, **stamp}, command
            elif not command.on:
                yield topics.command(command.rsu), {"state": "off", **signed}, command

    def cycle(self, t: float, solve_ms: float, cycle_ms: float) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "t": t,
            **self.figures,
            "solve_ms": round(solve_ms, 1),
            "cycle_ms": round(cycle_ms, 1),
        }


# Out and in again: a snapshot. The state file stores these structs, so their fields keep their names.

_Count = Annotated[int, Meta(ge=0, le=10_000_000)]
_Amount = Annotated[float, Meta(ge=0, le=1e15)]


class PinLeft(Struct):
    """A pin that is in force."""

    state: Literal["on", "off"]
    left_s: float | None = None


class OrdersLeft(Struct):
    """The orders that are in force."""

    paused: bool
    pins: dict[str, PinLeft]
    hands_off: dict[str, float | None]  # the seconds left
    gamma: float | None = None


class Wakes(Struct):
    """One RSU's wakes of the last day."""

    by_age: dict[Annotated[int, Meta(ge=0)], _Count]  # the age is in quarters of an hour
    in_advance: _Count  # wakes that may follow before the next snapshot is saved
    ahead: Annotated[float, Meta(ge=-1e9, le=1e9)]  # wakes ahead of an even pace


class Debt(Struct):
    """The account that steers the price of a miss."""

    misses: Annotated[float, Meta(ge=-1e15, le=1e15)] = 0.0  # vehicle-seconds beyond the allowance
    settled: Annotated[float, Meta(ge=-100, le=100)] = 0.0  # steps that have become part of the price
    vehicle_seconds: _Amount = 0.0  # this and the next fade over a day, and give the size of a step
    seconds: _Amount = 0.0


class Loss(Struct):
    """Vehicles of one source that were lost together."""

    vehicles: _Count
    fewest: _Count = 0  # that it has had since
    surprise: Annotated[float, Meta(ge=-1e15, le=1e15)] = 0.0
    is_mid_road: bool = False  # one was moving, and not at a usual end of its trips
    is_total: bool = False  # none of the others stayed
    is_odd: bool = False  # none is left, one was where no trip has ended, and trips seldom end at new places

    def joined(self, other: "Loss") -> "Loss":
        return Loss(
            max(self.vehicles, other.vehicles),
            min(self.fewest, other.fewest),
            max(self.surprise, other.surprise),
            self.is_mid_road or other.is_mid_road,
            self.is_total or other.is_total,
            self.is_odd or other.is_odd,
        )


class SavedHabit(Struct):
    """When a source has vehicles."""

    trips: _Amount  # of late, and in so many seconds
    watched_s: _Amount
    first_quarter: int  # of an hour, since 1970
    vehicles: list[_Count | None]  # in that quarter and the next ones; None if nobody watched


class SavedSource(Struct):
    """What is known of one source."""

    interval_s: _Amount | None
    delay_s: _Amount | None
    beat_s: _Amount
    vehicle_s: _Amount
    explored_s: _Amount
    idle_s: _Amount  # since it last had a vehicle
    trouble_s: _Amount | None  # for which it has been unwell
    is_late: bool
    loss: Loss | None
    habit: SavedHabit
    places: dict[str, tuple[_Amount, _Amount, _Amount]] = {}  # by site: see `PLACE` in `tracking/census.py`


class SavedFeed(Struct):
    """What is known of the feed."""

    slowest_s: Annotated[float, Meta(ge=0, le=3_600)]  # the gap that its slowest sender keeps to
    sources: dict[str, SavedSource]


class Snapshot(Struct):
    """What has to survive a restart, but for the roads. Restoring one leaves alone what it lacks."""

    orders: OrdersLeft | None = None
    wakes: dict[str, Wakes] = {}
    misses: Debt | None = None
    feed: SavedFeed | None = None
    sleeps_covered: dict[str, int] = {}  # for `Controller.saved`; it is not stored


# Out: a view.


class Vehicles(NamedTuple):
    """The zone's own vehicles as of the last tick, with a row for each."""

    key: Ints  # ascending, and unique to one stay of one vehicle
    xy: Floats  # in the plane of the sites
    facing: Floats  # a unit vector, or 0 while unknown
    service: Ints  # the number of its class
    links: Links  # to the sites in reach
    rsu: Ints  # the site that it is assigned, or a negative number


class Health(StrEnum):
    """A source's state: see `tracking/health.py`."""

    WELL = "well"
    DOWN = "down"
    STALE = "stale"
    LATE = "late"
    LISTENING = "listening"  # it is back, and not every vehicle has had the time to report
    ASLEEP = "asleep"  # it has no vehicles, and that is no surprise
    RETIRED = "retired"  # it has been unwell and without vehicles for so long that it holds no RSU


UNWELL = Health.DOWN, Health.STALE, Health.LATE


class SourceView(Struct, frozen=True):
    """One source, as the status has it."""

    name: str
    state: Health
    cause: str | None
    for_s: int  # in this state
    rsus_held: int
    vehicles: int
    interval_s: float | None
    delay_s: float | None
    unwell_s: int  # since the start


class View(Struct, frozen=True):
    """The controller at one moment. Nothing in it changes later, so other threads may read it."""

    zone: Zone
    mode: Mode
    gamma: float
    orders: OrdersLeft
    feed: dict[str, float | None]  # `interval_s` and `delay_s`
    sources: list[SourceView]
    listening_s: float | None  # that are left, in that mode
    covered: dict[str, float | None]  # by the audit, over the last `hour` and `day`
    deaf_s: dict[str, int]  # likewise: the time in which some vehicles could not be heard
    audited_s: int  # how much of that day this run has lasted
    audited: Ints  # since the start: the vehicle-seconds in reach, those covered, and the seconds deaf
    warnings: dict[str, str]  # by key: the settings that cannot be kept to, or that do harm
    reasons: list[str]  # this and the next four: per site
    is_on: Flags
    awake: Flags
    faulty: Flags
    load: Floats  # the demand of its vehicles
    vehicles: Vehicles
