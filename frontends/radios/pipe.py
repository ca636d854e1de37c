"""Standard input as a radio, for programs such as hackrf_transfer that write to a pipe."""

import os
import select
import sys

from frontends.description import Piece, Stream
from frontends.errors import SampleError
from frontends.formats import format_named
from frontends.radios.device import READ_TIMEOUT_S, Address, Device


class Pipe(Device):
    patience_s = None  # the writer waits

    def __init__(self, address: Address) -> None:
        address.allow()
        if not address.options.format:
            raise SampleError("Standard input does not say how its samples are stored: give --format.")
        if sys.stdin.isatty():
            raise SampleError("standard input is a terminal: pipe samples in, or name a radio.")
        self.streams = [Stream("1", format_named(address.options.format))]

    def read(self) -> Piece:
        """What has arrived. EOFError at the pipe's end."""
        if not select.select([sys.stdin], [], [], READ_TIMEOUT_S)[0]:
            return b""
        if not (data := os.read(sys.stdin.fileno(), 1 << 18)):
            raise EOFError
        return data
