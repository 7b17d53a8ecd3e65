"""Enough of ASN.1's unaligned packed encoding (ITU-T X.691) to read some fields and pass over the rest.

UPER has no tags and no checksum, so any bits read as some value. What tells a message from noise is that
its parts end exactly where its bytes do. So the parts that rsud has no use for are described too, by their
layout. Whatever does not fit raises ValueError.
"""

from collections.abc import Callable
from typing import NamedTuple


class Bits:
    __slots__ = "left", "read", "value"

    def __init__(self, data: bytes) -> None:
        self.value, self.left = int.from_bytes(data), 8 * len(data)
        self.read = 0  # a mask of the bits that were taken, and not skipped

    def take(self, width: int) -> int:
        """The next bits as a number. Past the end the shift is negative, which raises ValueError."""
        self.left -= width
        self.read |= (mask := (1 << width) - 1 << self.left)
        return (self.value & mask) >> self.left

    def skip(self, layout: "Layout") -> None:
        if isinstance(layout, int):
            self.left -= layout
        else:
            layout(self)

    def end(self) -> None:
        """Only zeros may be left: those that fill the last byte, or a sender's buffer."""
        if self.take(max(self.left, 0)):
            raise ValueError


Layout = int | Callable[[Bits], None]  # a fixed width, or a function that moves past the part


class Optional(NamedTuple):
    layout: Layout


def open_type(bits: Bits) -> None:
    """A length in bytes, and that many. Every extension is packed so, for readers that do not know it."""
    length = bits.take(14) if (form := bits.take(2)) == 0b10 else form << 6 | bits.take(6)
    if form == 0b11 or not length:  # the form for 16 KiB and more
        raise ValueError
    bits.left -= 8 * length


def additions(bits: Bits) -> None:
    """What a later release has added to a SEQUENCE: how many parts, which are present, and those."""
    present = bits.take(_small_number(bits) + 1)
    if not present:
        raise ValueError
    for _ in range(present.bit_count()):
        open_type(bits)


def added_alternative(bits: Bits) -> None:
    """What a later release has added to a CHOICE."""
    _small_number(bits)
    open_type(bits)


def _small_number(bits: Bits) -> int:
    """X.691's "normally small" number, in its short form only: a zero bit, and then six bits."""
    if (number := bits.take(7)) > 63:
        raise ValueError
    return number


def sequence(*parts: Layout | Optional, extensible: bool = False) -> Layout:
    """A bit if it is extensible, a bit for each optional part, and then the parts that are present."""
    optionals = sum(isinstance(part, Optional) for part in parts)

    def skip(bits: Bits) -> None:
        is_extended, present, flag = extensible and bits.take(1), bits.take(optionals), 1 << optionals
        for part in parts:
            if not isinstance(part, Optional):
                bits.skip(part)
            elif present & (flag := flag >> 1):
                bits.skip(part.layout)
        if is_extended:
            additions(bits)

    return skip


def sequence_of(item: Layout, fewest: int, most: int) -> Layout:
    """Also a BIT STRING or an OCTET STRING whose size varies."""

    def skip(bits: Bits) -> None:
        if (count := fewest + bits.take((most - fewest).bit_length())) > most:
            raise ValueError
        for _ in range(count):
            bits.skip(item)

    return skip


def extensible_enumerated(width: int) -> Layout:
    def skip(bits: Bits) -> None:
        if bits.take(1):
            _small_number(bits)
        else:
            bits.left -= width

    return skip


def extensible_integer(width: int) -> Layout:
    return lambda bits: bits.skip(open_type if bits.take(1) else width)
