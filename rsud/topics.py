"""The MQTT topics of a zone, and how an id becomes one level of a topic."""

import re
from urllib.parse import quote, unquote

# Brokers drop a client that sends a control character or a Unicode non-character in a topic.
_NON_CHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[/+#%\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}]")
_OWN = re.compile(r"rsud/[^/]*/(?:telemetry/(?P<vehicle>.*)|.*)", re.DOTALL)


def escape(name: str) -> str:
    return _UNSAFE.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), name)


def unescape(level: str) -> str:
    return unquote(level) if "%" in level else level


def sender(topic: str) -> str | None:
    """The vehicle that a telemetry topic of any zone names; None for every other topic."""
    found = _OWN.fullmatch(topic)
    return unescape(found["vehicle"]) if found and found["vehicle"] is not None else None


def is_output(topic: str) -> bool:
    """Whether this is one of rsud's topics, in any zone, that carries no telemetry."""
    found = _OWN.fullmatch(topic)
    return found is not None and found["vehicle"] is None


def matches(pattern: str, topic: str) -> bool:
    """Whether a topic filter, with its `+` and `#`, takes this topic."""
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(a in ("+", b) for a, b in zip(wanted, levels, strict=True))


class Topics:
    def __init__(self, zone: str) -> None:
        self.root = f"rsud/{escape(zone)}/"
        self.status, self.cycle = self.root + "status", self.root + "cycle"
        self.order, self.reply = self.root + "ctl/order", self.root + "ctl/reply"
        self.all_telemetry = self.root + "telemetry/+"
        self.all_commands, self.all_states = self.root + "rsu/+/command", self.root + "rsu/+/state"
        self.all_assignments = self.root + "vehicle/+/assignment"

    def telemetry(self, vehicle: str) -> str:
        return f"{self.root}telemetry/{escape(vehicle)}"

    def command(self, rsu: str) -> str:
        return f"{self.root}rsu/{escape(rsu)}/command"

    def state(self, rsu: str) -> str:
        return f"{self.root}rsu/{escape(rsu)}/state"

    def assignment(self, vehicle: str) -> str:
        return f"{self.root}vehicle/{escape(vehicle)}/assignment"

    def subject(self, topic: str) -> str:
        """The RSU or vehicle that a command, state or assignment topic is about."""
        return unescape(topic.split("/")[3])
