"""systemd's notification protocol (sd_notify): one datagram per message."""

import functools
import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Does nothing outside systemd, and never blocks."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


@functools.lru_cache(1)  # the same line is not sent twice in a row
def show_status(text: str) -> None:
    """The line that `systemctl status` shows. Outside text in it cannot begin another message."""
    notify("STATUS=" + "".join(c if c.isprintable() else " " for c in text[:500]))
