"""JSON and msgpack payloads: cut into documents, and each read in the format that claims it."""

import codecs
import re
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from msgspec import Raw

from rsud.telemetry.formats import Format
from rsud.telemetry.report import LONGEST_BATCH, Refusal, Report

Document = tuple[bool, bytes | Raw, dict[str, Raw] | None]  # is it JSON; its bytes; its top level, if known
_Parsers = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # for msgpack and JSON, so indexed by is_json

_LONG_ARRAY = b"\xdd"  # in msgpack; four bytes of length follow
_NOT_A_NUMBER = re.compile(rb"(?<=[:,\[])\s*-?(?:NaN|nan|Infinity|inf)(?=\s*[,}\]])")


def _parsers(kind: Any) -> _Parsers:
    return msgspec.msgpack.Decoder(kind).decode, msgspec.json.Decoder(kind).decode


# These parse only the outermost level, and leave its values as bytes.
_OUTLINE, _TOP_LEVEL = _parsers(dict[str, Raw] | list[Raw]), _parsers(dict[str, Raw])
_ANYTHING = _parsers(Any)


class Documents:
    def __init__(self, formats: Sequence[Format]) -> None:
        self._formats = [(each.claims, _parsers(each.Message), each.report) for each in formats]

    def split(self, payload: bytes) -> Document | list[Document]:
        """The payload's document, or a list of them if it is a batch."""
        is_json = payload[:1] < b"\x80"  # msgpack's maps and arrays start at 0x80
        if payload[:1] == _LONG_ARRAY and int.from_bytes(payload[1:5]) > LONGEST_BATCH:
            raise Refusal("batch_too_long")
        try:
            outline = _parse(_OUTLINE[is_json], payload)
        except Refusal:
            if (
                not (is_json or payload.startswith(codecs.BOM_UTF8))
                or (mended := _mended(payload)) == payload
            ):
                raise
            is_json, payload = True, mended
            outline = _parse(_OUTLINE[is_json], payload)
        if type(outline) is dict:
            return is_json, payload, outline
        if len(outline) > LONGEST_BATCH:
            raise Refusal("batch_too_long")
        return [(is_json, item, None) for item in outline]

    def report(self, document: Document, topic: str) -> Report:
        is_json, data, top_level = document
        keys = (top_level or _parse(_TOP_LEVEL[is_json], data)).keys()
        for claims, parsers, report in self._formats:
            if claims(keys):
                return report(_parse(parsers[is_json], data), topic)
        raise Refusal("unknown_format")


def content(document: Document) -> Any:
    """All that a document holds, as dicts and lists."""
    is_json, data, _ = document
    return _parse(_ANYTHING[is_json], data)


def _mended(payload: bytes) -> bytes:
    """Repair what senders pass off as JSON: drop a byte-order mark and final NULs, make NaN and inf null."""
    payload = payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
    lower = payload.lower()
    return _NOT_A_NUMBER.sub(b"null", payload) if b"nan" in lower or b"inf" in lower else payload


def _parse(parser: Callable[[Any], Any], data: bytes | Raw) -> Any:
    try:
        return parser(data)
    except msgspec.ValidationError:
        raise Refusal("wrong_type") from None
    except (ValueError, OverflowError):
        raise Refusal("undecodable") from None
    except RecursionError:
        raise Refusal("too_deep") from None
