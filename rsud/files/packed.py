"""Zip archives and XML, read within limits: a small file of either kind can ask for any amount of memory."""

import zipfile
import zlib
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rsud.errors import InputError
from rsud.files.text import LARGEST_FILE

MOST_MEMBERS = 10_000
LARGEST_ELEMENT = 20_000_000  # characters in one XML element that is asked for, or in one tag
DEEPEST = 200  # levels of XML
_HIGHEST_RATIO = 300  # real tables and traces pack 5 to 50 times, and a run of zeros 1,000 times
_CHUNK = 1 << 18


def is_zip(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def open_zip(path: Path, file: IO[bytes], is_streamed: bool = False) -> Iterator[zipfile.ZipFile]:
    """An archive that is safe to read. zipfile stops at each member's stated size, so those are checked.

    With `is_streamed`, the caller holds no member in memory, so only the ratio of packing limits the size.
    """
    if not file.seekable():
        raise InputError(f"{path}: a zip archive cannot be read from a pipe: name the file")
    try:
        with zipfile.ZipFile(file) as archive:
            _check(path, archive.infolist(), is_streamed)
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: the zip archive is damaged or cut off ({error}): "
            "copy it again, unpack it, or save the sheet as CSV"
        ) from error


def _check(path: Path, entries: list[zipfile.ZipInfo], is_streamed: bool) -> None:
    size, packed = sum(each.file_size for each in entries), sum(each.compress_size for each in entries)
    if any(each.header_offset < 0 for each in entries):
        raise zipfile.BadZipFile("its start is missing")
    if len(entries) > MOST_MEMBERS:
        raise InputError(f"{path}: it holds over {MOST_MEMBERS:,} files: unpack the one that is meant")
    if size > max(LARGEST_FILE // 10, _HIGHEST_RATIO * packed):
        raise InputError(
            f"{path}: it unpacks to {size // 10**6:,} MB, over {_HIGHEST_RATIO} times its own size: unpack it"
        )
    if size > LARGEST_FILE and not is_streamed:
        raise InputError(
            f"{path}: it unpacks to {size // 10**6:,} MB, and the limit is {LARGEST_FILE // 10**6} MB: "
            "export only what is needed"
        )
    if any(each.flag_bits & 1 for each in entries):  # the flag for encryption
        raise InputError(f"{path}: it has a password: unpack it first")
    # zipfile unpacks the other methods with no bound on memory.
    if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in entries):
        raise InputError(f"{path}: it is packed other than with deflate: unpack it first")


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files that somebody meant to pack: no folders, and none of those that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/") and "__MACOSX" not in name and not PurePosixPath(name).name.startswith(".")
    ]


def xml_elements(
    path: Path, text: IO[str], names: Container[str], with_tags: bool = False
) -> Iterator[tuple[int, Element]]:
    """Stream the outermost elements with these names, each whole and with the line on which it starts.

    Names lose their prefixes, so `gx:Track` is `Track`, and a prefix that was never declared does no harm.
    `with_tags` also gives every element outside those, as it starts: with its attributes, and empty.
    """
    parser, ready = expat.ParserCreate(), list[tuple[int, Element]]()
    builder: TreeBuilder | None = None
    depth = wanted_depth = line = element_size = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal builder, depth, wanted_depth, line, element_size
        name, depth = name.rpartition(":")[2], depth + 1
        if depth > DEEPEST:
            raise ValueError(f"it is nested over {DEEPEST} deep")
        if builder is None:
            element_size = 0
            if name in names:
                builder, wanted_depth, line = TreeBuilder(), depth, parser.CurrentLineNumber
            elif with_tags:
                ready.append((parser.CurrentLineNumber, Element(name, attributes)))
        if builder is not None:
            builder.start(name, attributes)

    def end(name: str) -> None:
        nonlocal builder, depth
        if builder is not None:
            element = builder.end(name.rpartition(":")[2])
            if depth == wanted_depth:
                ready.append((line, element))
                builder = None
        depth -= 1

    def characters(data: str) -> None:
        if builder is not None:
            builder.data(data)

    def entity(*_: object) -> None:
        raise ValueError("it declares an entity")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, entity
    chunk = text.read(_CHUNK).lstrip()
    while True:
        try:
            if (element_size := element_size + len(chunk)) > LARGEST_ELEMENT:
                raise ValueError(f"one element is over {LARGEST_ELEMENT // 10**6} MB")
            parser.Parse(chunk, not chunk)
        except (expat.ExpatError, ValueError) as error:
            raise InputError(
                f"{path}, line {parser.CurrentLineNumber}: not usable XML: "
                f"{error if chunk else 'it is cut off'}: export it again"
            ) from error
        yield from ready
        ready.clear()
        if not chunk:
            return
        chunk = text.read(_CHUNK)
