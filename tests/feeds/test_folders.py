"""Feeds in a folder or a zip archive."""

import gzip
import io
import zipfile
from contextlib import closing

import pytest

from rsud.errors import InputError
from rsud.feeds import folders
from rsud.feeds.captures.recording import Recorder
from rsud.feeds.message import Message
from rsud.feeds.timing import sorting

CLUTTER = {
    "README.txt": "The columns are:\nid,time,lat,lon\nand so on",
    "notes.txt": "see the/other file",
    "about.json": '{"made": "today"}',
    "city.net.xml": "<net/>",
    "__MACOSX/._a.csv": "\0\0",
}


def trace(vehicle, *times):
    return "id,time,lat,lon\n" + "".join(f"{vehicle},{t},47,8\n" for t in times)


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.fixture(params=["zip", "folder"])
def pack(request, tmp_path):
    def unpacked(files):
        zipfile.ZipFile(io.BytesIO(zipped(files))).extractall(tmp_path / "feed")
        return tmp_path / "feed"

    return zipped if request.param == "zip" else unpacked


def test_what_lies_beside_a_trace_is_passed_over(read, pack):
    reports, refused = read(pack(CLUTTER | {"data/a.csv": trace("a", 100)}))
    assert ([(r.id, r.received) for r in reports], refused) == ([("a", 100)], {"other_file": 3})


def test_feeds_of_any_kinds_are_merged_by_time(read, pack, tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "_RUN_BYTES", 100)
    with closing(Recorder(tmp_path / "r")) as recorder:
        recorder.write([Message(102, "c", b'{"lat": 47, "lon": 8}')])
    files = {
        "a.csv.gz": gzip.compress(trace("a", 100, 104).encode()),
        "b.json": '{"lat": 47, "lon": 8, "t": 101}\n{"lat": 47, "lon": 8, "t": 103}',
        "c.rsud": (tmp_path / "r").read_bytes(),
    }
    assert [(r.id, r.received) for r in read(pack(files))[0]] == list(
        zip("abcba", range(100, 105), strict=True)
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (CLUTTER, "feed: it holds no feed"),
        (
            CLUTTER | {"a.csv": "id,when,lat,lon\na,1,47,8\n"},
            "feed/a.csv: no column timestamp. Its columns are",
        ),
        ({"a.csv": trace("a", 1), "b.csv": trace("b", "soon")}, "feed/b.csv, line 2: the time is 'soon'"),
        ({"a.csv.gz": gzip.compress(trace("a", 1).encode())[:-9]}, "feed/a.csv.gz: the gzip data is damaged"),
    ],
    ids=["none", "unknown columns", "a bad row", "cut off"],
)
def test_a_fault_names_its_file(read, pack, files, message):
    with pytest.raises(InputError, match=message):
        read(pack(files))


def test_limits(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"feed/a\.zip: .* unpack it"):
        read(zipped({"a.zip": zipped({"a.csv": trace("a", 1)})}))
    monkeypatch.setattr(folders, "MOST_FILES", 0)
    with pytest.raises(InputError, match="holds over 0 files"):
        read(tmp_path)
