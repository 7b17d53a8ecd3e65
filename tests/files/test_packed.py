import io
import zipfile
from pathlib import Path

import pytest

from rsud.errors import InputError
from rsud.files import packed
from rsud.files.packed import members, open_zip, xml_elements

PATH = Path("f")


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file


def test_members_leave_out_folders_and_what_macos_adds():
    with open_zip(PATH, zipped({"d/": "", "d/a.csv": "1", "__MACOSX/d/._a.csv": "", ".DS_Store": ""})) as zip:
        assert members(zip) == ["d/a.csv"]


@pytest.mark.parametrize(
    ("file", "is_streamed", "message"),
    [
        (zipped({"a": bytes(range(256)) * 8}), False, "it unpacks to"),
        (zipped({"a": bytes(10**6)}), True, "300 times its own size"),
        (zipped(dict.fromkeys("abcd", "")), False, "over 3 files"),
        (zipped({"a": "1"}, zipfile.ZIP_BZIP2), False, "other than with deflate"),
        (io.BytesIO(zipped({"a": "1"}).getvalue()[:-9]), False, "damaged or cut off"),
    ],
)
def test_an_archive_past_a_limit_is_refused_unread(monkeypatch, file, is_streamed, message):
    monkeypatch.setattr(packed, "LARGEST_FILE", 1000)
    monkeypatch.setattr(packed, "MOST_MEMBERS", 3)
    with pytest.raises(InputError, match=message), open_zip(PATH, file, is_streamed):
        pass


def test_elements_come_whole_and_without_prefixes():
    text = '\n<k:a>\n<k:b x="1">one<c>two</c><b/></k:b><d/>\n<b/></k:a>'
    (line, first), (_, second) = xml_elements(PATH, io.StringIO(text), {"b"})
    assert (line, first.get("x"), first.text, first.findtext("c"), len(second)) == (2, "1", "one", "two", 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "declares an entity"),
        ("<a>" * 300, "nested over 200"),
        ("<a><b>" + "<c/>" * 200_000, "one element is over"),
        ('<a x="' + "1" * 800_000, "one element is over"),
        ("<a><b>", "cut off"),
    ],
    ids=lambda value: value[:20],
)
def test_xml_past_a_limit_is_refused(monkeypatch, text, message):
    monkeypatch.setattr(packed, "LARGEST_ELEMENT", 300_000)
    with pytest.raises(InputError, match=message):
        list(xml_elements(PATH, io.StringIO(text), {"b"}))
