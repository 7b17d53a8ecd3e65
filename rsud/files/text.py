"""Opening users' files, however they were saved: gzipped or not, in any usual encoding."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader, BytesIO, TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from rsud.errors import InputError

LARGEST_FILE = 500_000_000  # bytes, once unpacked, of a file that is read whole
LONGEST_LINE = 10_000_000  # characters, in a table
WINDOWS = "rsud-windows-1252"  # a codec error handler
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[BinaryIO, BufferedReader]]:
    """The file's content, unpacked if it is gzipped, and the file itself (for its position)."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: check the path and its permissions") from error
    with file, gunzipped(path, file) as content:
        yield content, file


@contextmanager
def gunzipped(path: Path, file: BufferedReader) -> Iterator[BinaryIO]:
    if file.peek(2)[:2] != b"\x1f\x8b":
        yield file
        return
    try:
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut off ({error}): copy it again") from error


def encoding_of(head: bytes) -> str:
    """The encoding that the first bytes of a file show; UTF-8 if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: every second byte of ASCII text is zero.
    if len(head) >= 4 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) >= 4 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8"


def read_text(path: Path) -> str:
    """The whole file, with plain line ends."""
    return read_guessing(path)[0]


def read_guessing(path: Path) -> tuple[str, bool]:
    """As `read_text`, and also whether the file is not Unicode, so that its code page was guessed."""
    with open_bytes(path) as (content, _):
        decoding = Decoding(path)
        return decoding.whole(read_whole(path, content)), decoding.is_guessed


def read_whole(path: Path, content: BinaryIO) -> bytes:
    data = BytesIO()
    while chunk := content.read(1 << 20):
        if data.write(chunk) and data.tell() > LARGEST_FILE:
            raise InputError(f"{path}: it holds over {LARGEST_FILE // 10**6} MB: export only what is needed")
    return data.getvalue()


def known_encoding(name: str) -> str | None:
    """Python's own name for a code page, if it is one."""
    try:
        b"a".decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        return None


class Decoding:
    """Text by its byte-order mark, else in a stated `encoding`, else in UTF-8 or Windows-1252."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self.encoding = path, encoding
        self.is_guessed = False  # whether Windows-1252 was needed so far

    def lines(self, content: BinaryIO) -> Iterator[str]:
        for line in self._lines(content, LONGEST_LINE):
            if len(line) >= LONGEST_LINE:
                raise InputError(f"{self.path}: a line is over {LONGEST_LINE // 10**6} MB: is this a table?")
            yield line

    def whole(self, data: bytes) -> str:
        return "".join(self._lines(BufferedReader(BytesIO(data)), -1))

    def cell(self, data: bytes) -> str:
        """Decode one piece by itself, such as a field of fixed width, which may end in half a character."""
        if self.encoding:
            return data.decode(self.encoding, "replace")
        text = data.decode("utf-8", WINDOWS)
        self.is_guessed = self.is_guessed or text.encode() != data
        return text

    def _lines(self, content: BinaryIO, longest: int) -> Iterator[str]:
        shown = encoding_of(cast(BufferedReader, content).peek(4))
        if shown == "utf-8" and self.encoding:
            text = _NonClosingText(content, self.encoding)
        else:
            self.encoding = None
            text = _NonClosingText(
                content, shown, "surrogateescape" if shown.startswith("utf-8") else "replace"
            )
        try:
            while line := text.readline(longest):
                is_settled = line.isascii() or self.encoding
                yield line if is_settled else self.cell(line.encode(errors="surrogateescape"))
        except UnicodeError as error:
            raise InputError(
                f"{self.path}: it is not in {self.encoding}: correct the setting `encoding`, or remove it"
            ) from error


def as_text(content: BinaryIO, exact: bool = False) -> TextIO:
    """Stream the text, with plain line ends. What is not Unicode is read as Windows-1252.

    `exact` keeps the line ends, and stray bytes as surrogates, for a file that may have binary parts.
    """
    encoding = encoding_of(cast(BufferedReader, content).peek(4))
    strays = "surrogateescape" if exact else WINDOWS
    errors = strays if encoding.startswith("utf-8") else "replace"
    return _NonClosingText(content, encoding, errors, newline="" if exact else None)


class _NonClosingText(TextIOWrapper):
    def close(self) -> None:
        """Whoever opened the bytes closes them."""


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WINDOWS, _as_windows)
