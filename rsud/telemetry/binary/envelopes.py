"""What brokers and loggers put around the bytes. Each function gives the content, or None."""

import binascii

_AROUND_TEXT = b" \t\r\n\0\"'"
_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_VARINT, _BYTES, _FIXED_SIZES = 0, 2, {1: 8, 5: 4}  # protobuf's wire types


def hex_text(text: bytes) -> bytes | None:
    """In either case, with or without 0x, and with or without spaces or colons between the bytes."""
    try:
        return binascii.a2b_hex(text.strip(_AROUND_TEXT).replace(b"0x", b"").translate(None, b" \t\r\n:"))
    except binascii.Error:
        return None


def base64_text(text: bytes) -> bytes | None:
    """In either alphabet, with or without padding and line ends."""
    letters = text.strip(_AROUND_TEXT).translate(_URL_SAFE, b"\r\n").rstrip(b"=")
    try:
        return binascii.a2b_base64(letters + b"=" * (-len(letters) % 4), strict_mode=True)
    except binascii.Error:
        return None


def protobuf(message: bytes) -> bytes | None:
    """Field 1, where Verizon's GeoRoutedMsg has the message. Raises IndexError if there is none."""
    at = 0
    for _ in range(8):  # fields may come in any order, and that message has few
        tag, at = _varint(message, at)
        field, wire_type = divmod(tag, 8)
        if wire_type == _BYTES:
            size, at = _varint(message, at)
            if field == 1:
                return message[at : at + size] if at + size <= len(message) else None
            at += size
        elif wire_type == _VARINT:
            at = _varint(message, at)[1]
        elif wire_type in _FIXED_SIZES:
            at += _FIXED_SIZES[wire_type]
        else:
            break
    return None


def _varint(message: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = 0
    for shift in range(0, 70, 7):
        value, at = value | (message[at] & 0x7F) << shift, at + 1
        if message[at - 1] < 0x80:
            break
    return value, at
