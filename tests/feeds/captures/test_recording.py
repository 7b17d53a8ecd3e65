import gzip
import itertools
import zlib
from collections import Counter
from contextlib import closing

import msgpack
import pytest

from rsud.config import default_config
from rsud.errors import InputError
from rsud.feeds.captures.recording import Recorder
from rsud.feeds.message import Message
from rsud.feeds.reader import read_feed

# Files with these bytes exist. Never change them: a new layout gets a new version, and a test beside this.
VERSION_1 = (
    b"\x92\xaersud-recording\x01"
    b'\x93\xcb\x41\xda\x6d\x44\xe0\x10\x00\x00\xa7fleet/a\xc4\x11{"lat":1,"lon":2}'
    b"\x93\xcb\x41\xda\x6d\x44\xe0\x60\x00\x00\xa5t\xc3\xa4/b\xc4\x04\x81\xa1t\x00"
    b"\x93\xcb\x41\xda\x6d\x44\xe0\x80\x00\x00\xa1c\xc4\x00"
)
IN_VERSION_1 = [
    Message(1773474688.25, "fleet/a", b'{"lat":1,"lon":2}'),
    Message(1773474689.5, "tä/b", b"\x81\xa1t\x00"),
    Message(1773474690.0, "c", b""),
]
HEADER = 17  # bytes
MANY = [Message(float(n), f"fleet/{n}", b"%d" % n**9) for n in range(200)]
CONFIG = default_config()


def read(path, content=None, skipped=None):
    if content is not None:
        path.write_bytes(content)
    return list(read_feed(path, CONFIG, skipped=skipped))


def record(path, messages, *options):
    with closing(Recorder(path, *options)) as recorder:
        recorder.write(messages)
    return recorder.files


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.rsud"


def test_version_1_opens_for_ever(path):
    assert read(path, VERSION_1) == read(path, gzip.compress(VERSION_1)) == IN_VERSION_1


def test_version_1_is_what_is_written(path):
    record(path, IN_VERSION_1)
    assert path.read_bytes() == VERSION_1


def test_further_items_of_a_record_are_passed_over(path):
    assert read(path, VERSION_1[:HEADER] + msgpack.packb([1, "a", b"x", {"qos": 1}])) == [(1, "a", b"x")]


def test_a_later_version_and_damage_are_named(path):
    with pytest.raises(InputError, match=r"version 2 .* upgrade rsud"):
        read(path, VERSION_1.replace(b"recording\x01", b"recording\x02"))
    with pytest.raises(InputError, match="damaged after message 3"):
        read(path, VERSION_1 + b"\xc1" + VERSION_1)


@pytest.mark.parametrize("zeros", [0, 40_000])
def test_cut_off_at_any_byte(path, zeros):
    """After a power loss, some file systems fill the unwritten end with zeros."""
    messages = MANY[5:9]
    ends = list(itertools.accumulate((len(msgpack.packb(each)) for each in messages), initial=HEADER))
    whole = record(path, messages)[0].read_bytes()
    for size in range(HEADER - 1, len(whole) + 1):
        skipped = Counter()
        count = sum(end <= size for end in ends[1:])
        assert read(path, whole[:size] + bytes(zeros), skipped) == messages[:count]
        assert skipped["cut_off"] == (size not in ends)


@pytest.mark.parametrize("zeros", [0, 40_000])
def test_compressed_and_cut_off_at_any_byte(path, zeros):
    messages, ends = MANY[5:9], []
    with closing(Recorder(path, compress=True)) as recorder:
        for message in messages:
            recorder.write([message])
            ends.append(path.stat().st_size)
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        if len(zlib.decompressobj(31).decompress(whole[:size])) < HEADER - 1:
            with pytest.raises(InputError):
                read(path, whole[:size] + bytes(zeros))
        else:
            found = read(path, whole[:size] + bytes(zeros))
            assert found == messages[: len(found)]
            assert len(found) >= sum(end <= size for end in ends)


def test_compression_is_plain_gzip(path, tmp_path):
    plain, packed = record(path, MANY)[0], record(tmp_path / "z", MANY, True)[0]
    assert gzip.decompress(packed.read_bytes()) == plain.read_bytes()
    assert packed.stat().st_size < plain.stat().st_size


@pytest.mark.parametrize("compress", [False, True])
def test_rotated_parts_read_as_one_alone_and_joined(path, tmp_path, compress):
    with closing(Recorder(path, compress, 300)) as recorder:
        for start in range(0, len(MANY), 10):
            recorder.write(MANY[start : start + 10])
    assert len(recorder.files) >= 10
    assert max(part.stat().st_size for part in recorder.files) < 600
    assert read(path) == MANY
    last = read(recorder.files[-1])
    assert last == MANY[-len(last) :]
    assert read(tmp_path / "joined", b"".join(part.read_bytes() for part in recorder.files)) == MANY


def test_a_second_run_leaves_the_first_as_it_is_even_if_cut_off(path):
    cut = record(path, MANY[:5])[0].read_bytes()[:-3]
    path.write_bytes(cut)
    assert [part.name for part in record(path, MANY[5:])] == ["day.rsud.1"]
    assert path.read_bytes() == cut
    assert read(path) == MANY[:4] + MANY[5:]


def test_another_file_is_not_written_over(path):
    path.write_text("notes")
    with pytest.raises(InputError, match="is no recording"):
        Recorder(path)
