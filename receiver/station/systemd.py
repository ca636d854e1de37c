"""Telling systemd that the daemon is ready, alive or stopping."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Nothing happens if systemd did not start us."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto(message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address)
