"""Parquet, streamed as rows of text, so that it is read by the same rules as CSV."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from rsud.errors import InputError, require
from rsud.files.text import LARGEST_FILE
from rsud.tables.formats.sheet import Sheet

MAGIC = b"PAR1\x15"  # with the start of the first page, as text may begin with PAR1 too
_BATCH = 4096  # rows


class Parquet:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._arrow = path, require("pyarrow", "files")
        if not file.seekable():
            raise InputError(f"{path}: Parquet cannot be read from a pipe: name the file")
        with self._naming_damage():
            self._file = require("pyarrow.parquet", "files").ParquetFile(file)
            self.header: list[str] = self._file.schema_arrow.names
            groups = map(self._file.metadata.row_group, range(self._file.num_row_groups))
            self._largest_group = max((group.total_byte_size for group in groups), default=0)
        if self._largest_group > 10 * LARGEST_FILE:
            raise InputError(
                f"{path}: a row group unpacks to over {10 * LARGEST_FILE // 10**6:,} MB: write smaller ones"
            )

    def sheet(self) -> Sheet:
        return Sheet(
            self.header, ((place, dict(enumerate(cells))) for place, cells in self.rows(self.header))
        )

    def rows(self, columns: list[str]) -> Iterator[tuple[str, Sequence[str]]]:
        """Each row's place in the file, and its cells in these columns."""
        count = 0
        with self._naming_damage():
            for batch in self._file.iter_batches(_BATCH, columns=columns, use_threads=False):
                for cells in zip(*(self._texts(batch[name]) for name in columns), strict=True):
                    count += 1
                    yield f"row {count}", cells

    def _texts(self, column: Any) -> Any:
        types = self._arrow.types
        if types.is_nested(column.type) or "binary" in str(column.type):
            return [""] * len(column)
        if types.is_timestamp(column.type):  # it is stored in UTC, whichever zone it is shown in
            column = column.cast(self._arrow.timestamp(column.type.unit))
        # Arrow writes a 32-bit float with no more digits than it holds.
        return column.cast(self._arrow.string()).fill_null("").to_pylist()

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (self._arrow.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise InputError(
                f"{self.path}: not usable Parquet ({str(error)[:200]!r}): write it again"
            ) from error
