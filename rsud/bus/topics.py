"""The MQTT topics of a zone, and how an id becomes one level of a topic."""

import re
from functools import cache, lru_cache
from urllib.parse import quote, unquote

# Brokers drop a client that sends a control character or a Unicode non-character in a topic.
_NON_CHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
_NEVER = f"+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}"
_ILLEGAL, _UNSAFE = re.compile(f"[{_NEVER}]"), re.compile(f"[/%{_NEVER}]")
_OWN = re.compile(r"rsud/[^/]*/(?:telemetry/(?P<vehicle>.*)|.*)", re.DOTALL)


@lru_cache(4096)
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


@lru_cache(1024)
def is_publishable(topic: str) -> bool:
    """Whether a broker takes a message on this topic from a client."""
    return bool(topic) and topic[0] != "$" and not _ILLEGAL.search(topic) and len(topic.encode()) < 1 << 16


@cache
def compile_filter(pattern: str) -> re.Pattern[str]:
    """A topic filter as an expression for `fullmatch`, with a group for each `+`."""
    levels = re.escape(pattern).replace(r"\+", "([^/]*)")
    return re.compile(levels.replace(r"/\#", "(?:/.*)?").replace(r"\#", ".*"), re.DOTALL)


def matches(pattern: str, topic: str) -> bool:
    """Whether a topic filter, with its `+` and `#`, takes this topic."""
    return compile_filter(pattern).fullmatch(topic) is not None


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
