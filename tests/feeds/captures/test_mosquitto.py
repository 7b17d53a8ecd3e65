"""Whole blocks of usual lines take a short cut, which must change nothing."""

import io
from collections import Counter
from unittest.mock import patch

import pytest

from rsud.feeds.captures import mosquitto
from rsud.feeds.captures.mosquitto import read_mosquitto

USUAL = [
    f'{1773489600 + n}.25 rsud/test/telemetry/v{n:04} {{"lat":47.1,"lon":8.{n:04}}}\n' for n in range(2200)
]
PER_BLOCK = mosquitto._BLOCK // len(USUAL[0])
ODDITIES = {
    "a comment": lambda line: "# a comment\n" + line,
    "a blank line": lambda line: "\n" + line,
    "indented JSON": lambda line: line.replace("{", "{\n  ").replace(",", ",\n  ").replace("}", "\n}"),
    "JSON that goes on after a whole line": lambda line: line[:-1] + '\n  ,"more":{}}\n',
    "CRLF": lambda line: line[:-1] + "\r\n",
    "a lone CR": lambda line: line[:-1] + "\r",
    "no time": lambda line: line.partition(" ")[2],
    "a heartbeat": lambda line: line.partition("{")[0] + "[]\n",
}


class Pipe(io.StringIO):
    """It is read line by line."""

    def seekable(self):
        return False


def read(kind, lines):
    skipped = Counter()
    return list(read_mosquitto(kind("".join(lines), newline=""), skipped)), skipped


def read_with_care(lines):
    with patch.object(mosquitto, "_USUAL_LINES", lambda text: []):
        return read(Pipe, lines)


@pytest.mark.parametrize(("kind", "careful"), [(io.StringIO, 0), (Pipe, 1)])
def test_usual_lines_take_the_short_cut(monkeypatch, kind, careful):
    with_care, real = [], mosquitto._payload
    monkeypatch.setattr(mosquitto, "_payload", lambda text: with_care.append(text) or real(text))
    assert len(read(kind, USUAL)[0]) == len(USUAL) > 2 * PER_BLOCK
    assert len(with_care) == careful


@pytest.mark.parametrize("oddity", ODDITIES)
def test_an_odd_line_near_the_edge_of_a_block_is_read_as_with_every_care(oddity):
    for n in (
        0,
        *range(PER_BLOCK - 2, PER_BLOCK + 4),
        *range(2 * PER_BLOCK, 2 * PER_BLOCK + 3),
        len(USUAL) - 1,
    ):
        lines = [*USUAL[:n], ODDITIES[oddity](USUAL[n]), *USUAL[n + 1 :]]
        assert read(io.StringIO, lines) == read(Pipe, lines) == read_with_care(lines), n


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("is_ended", [True, False], ids=["a final newline", "none"])
def test_a_file_that_ends_near_the_edge_of_a_block_is_read_whole(ending, is_ended):
    edge = mosquitto._BLOCK // (len(USUAL[0]) - 1 + len(ending))
    for count in range(edge - 1, edge + 4):
        lines = [ending.join(line[:-1] for line in USUAL[:count]), ending * is_ended]
        messages, skipped = read(io.StringIO, lines)
        assert (messages, skipped) == read_with_care(lines)
        assert len(messages) == count
