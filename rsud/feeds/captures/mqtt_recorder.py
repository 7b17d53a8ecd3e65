"""mqtt_recorder's CSV: topic, payload, QoS, retain, Unix time and pause, with no header."""

import base64
import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from rsud.errors import InputError
from rsud.feeds.message import Message
from rsud.feeds.timing.dates import receive_time
from rsud.telemetry.report import LARGEST_PAYLOAD

# A row's last four cells: QoS, retain, time and pause. The group is the separator.
_ROW_END = re.compile(
    r'([,;\t]) *"?[012](?:[.,]0)?"?\1 *"?(?:true|false)"?\1 *"?\d[\d.,e+]*"?\1 *"?[\d.,e+-]+"?\1* *$',
    re.I | re.M,
)


def separator_in(head: str) -> str | None:
    found = _ROW_END.search(head)
    return found[1] if found else None


def read_mqtt_recorder(path: Path, text: TextIO, separator: str, skipped: Counter[str]) -> Iterator[Message]:
    csv.field_size_limit(max(csv.field_size_limit(), 2 * LARGEST_PAYLOAD))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            match cells:
                case [_, _, _, retain, _, *_] if retain.lower() == "true":
                    skipped["retained"] += 1
                case [topic, payload, _, retain, time, *_] if retain.lower() == "false":
                    if math.isnan(t := receive_time(time)):
                        raise InputError(
                            f"{path}, line {reader.line_num}: the time is {time[:40]!r}: write Unix seconds"
                        )
                    yield Message(t, topic, _payload(payload))
                case _ if "".join(cells).strip():
                    skipped["unreadable_line"] += 1
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}: check its quotes") from error


def _payload(text: str) -> bytes:
    """The file does not say whether it has base64. A JSON object or array never reads as that."""
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        return text.encode()
