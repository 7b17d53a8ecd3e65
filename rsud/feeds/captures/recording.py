"""rsud's own recordings: a header, then [time, topic, payload] in msgpack. docs/feeds.md has the format."""

import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO

import msgpack

from rsud.errors import InputError, RunError
from rsud.feeds.message import Message
from rsud.telemetry.report import LARGEST_PAYLOAD

NAME, VERSION = "rsud-recording", 1
_HEADER: bytes = msgpack.packb([NAME, VERSION])
_MAGIC = _HEADER[:-1]  # without the version
_GZIP = b"\x1f\x8b"
_GZIP_BITS = 31  # zlib's wbits for a stream with a gzip header
_CHUNK, _BUFFER = 1 << 14, 1 << 25


class Recorder:
    """Writes `path`, then `path`.1, `path`.2 and so on. No file that holds anything is ever written again."""

    def __init__(self, path: Path, compress: bool = False, rotate_bytes: float = float("inf")) -> None:
        self.path, self.compress, self.rotate_bytes = path, compress, rotate_bytes
        self.files: list[Path] = []
        self.count = 0
        self._part = _next_part(path)
        self._file: BinaryIO | None = None
        self._deflater: zlib._Compress | None = None
        self._part_has_message = False

    def write(self, messages: Iterable[Message]) -> None:
        """When this returns, the messages are on the disk."""
        pack = msgpack.Packer().pack
        try:
            file = self._file or self._open()
            for message in messages:
                if self._part_has_message and file.tell() >= self.rotate_bytes:
                    self.close()
                    file = self._open()
                self._append(file, pack(message))
                self._part_has_message = True
                self.count += 1
            if self._deflater:
                file.write(self._deflater.flush(zlib.Z_SYNC_FLUSH))
            _sync(file)
        except OSError as error:
            raise RunError(
                f"{self.files[-1]}: cannot write it ({error.strerror}): make room; the rest is intact"
            ) from error

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with file:
                file.write(self._deflater.flush() if self._deflater else b"")
                _sync(file)

    def _open(self) -> BinaryIO:
        path = self.path.with_name(f"{self.path.name}.{self._part}") if self._part else self.path
        try:
            self._file = file = path.open("xb" if self._part else "ab")
        except OSError as error:
            raise InputError(f"{path}: cannot write it ({error.strerror}): check the folder") from error
        self.files.append(path)
        self._part, self._part_has_message = self._part + 1, False
        self._deflater = zlib.compressobj(wbits=_GZIP_BITS) if self.compress else None
        self._append(file, _HEADER)
        return file

    def _append(self, file: BinaryIO, data: bytes) -> None:
        file.write(self._deflater.compress(data) if self._deflater else data)


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _next_part(path: Path) -> int:
    """The number of the part to write next; 0 is `path` itself."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: it is not a plain file: name one to record into")
    later = later_parts(path)
    if not path.exists() or not path.stat().st_size:
        if later:
            raise InputError(
                f"{later[0]}: it is left from an earlier recording: move it, or use another name"
            )
        return 0
    with path.open("rb") as file:
        if not is_recording(file):
            raise InputError(f"{path}: it exists and is no recording: use another name")
    return int(later[-1].suffix[1:]) + 1 if later else 1


def later_parts(path: Path) -> list[Path]:
    name = re.compile(re.escape(path.name) + r"\.[1-9][0-9]*")
    parts = (each for each in path.parent.glob("*.[1-9]*") if name.fullmatch(each.name))
    return sorted(parts, key=lambda part: int(part.suffix[1:]))


def is_recording(file: BufferedReader) -> bool:
    head = file.peek(_CHUNK).rstrip(b"\0")
    try:
        head = zlib.decompressobj(_GZIP_BITS).decompress(head, len(_MAGIC)) if head[:2] == _GZIP else head
    except zlib.error:
        return False
    return head.startswith(_MAGIC)


def read_recording(path: Path, file: BufferedReader, skipped: Counter[str]) -> Iterator[Message]:
    """Up to the last whole message. A power loss leaves half a message at the end, or zeros."""
    count = 0
    try:
        for n, record in enumerate(_records(file, skipped)):
            match record:
                case [float() | int() as t, str(topic), bytes(payload), *_] if (
                    n
                ):  # record 0 must be the header
                    count += 1
                    yield Message(t, topic, payload)
                case [str(name), version] if name == NAME:  # again where files were joined
                    _check_version(path, version)
                case _:
                    raise ValueError
    except InputError:
        raise
    except (ValueError, zlib.error, msgpack.UnpackException) as error:
        raise InputError(f"{path}: it is damaged after message {count}: copy it again") from error


def _records(file: BufferedReader, skipped: Counter[str]) -> Iterator[object]:
    unpacker = msgpack.Unpacker(max_buffer_size=_BUFFER, max_array_len=16, max_map_len=16)
    is_gzipped, chunks, size, whole = file.peek(2)[:2] == _GZIP, _Chunks(file), 0, 0
    for chunk in _inflated(chunks) if is_gzipped else chunks:
        unpacker.feed(chunk)
        size += len(chunk)
        for record in unpacker:
            whole = unpacker.tell()
            yield record
    if whole < size and not is_gzipped and 0 < chunks.zeros <= LARGEST_PAYLOAD:
        # Zeros at the file's end were held back, as a power loss leaves them. But a payload may end in
        # zeros too: they are its own if they complete the last message exactly.
        unpacker.feed(bytes(chunks.zeros))
        match record := next(unpacker, None):
            case [_, _, bytes()] if unpacker.tell() == size + chunks.zeros:
                yield record
                return
    if whole < size:
        skipped["cut_off"] += 1


def _check_version(path: Path, version: object) -> None:
    if version != VERSION:
        raise InputError(
            f"{path}: it is a version {version} recording, and this reads {VERSION}: upgrade rsud"
        )


class _Chunks:
    """A file's bytes, without the zero bytes at its end. Once it is read, `zeros` says how many those are."""

    def __init__(self, file: BufferedReader) -> None:
        self.file, self.zeros = file, 0

    def __iter__(self) -> Iterator[bytes]:
        while chunk := self.file.read1(_CHUNK):
            if data := chunk.rstrip(b"\0"):
                yield bytes(self.zeros) + data
                self.zeros = 0
            self.zeros += len(chunk) - len(data)


def _inflated(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Unlike the gzip module, this gives all that a stream holds up to where it is cut off."""
    inflater = zlib.decompressobj(_GZIP_BITS)
    for data in chunks:
        while data:
            if inflater.eof:
                inflater, data = zlib.decompressobj(_GZIP_BITS), data.lstrip(b"\0")
            yield inflater.decompress(data)
            data = inflater.unused_data
