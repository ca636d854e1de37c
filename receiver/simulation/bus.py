"""The emulated GP2021's register bus, for external firmware, which also steps the samples. See docs/bench.md."""

import struct
from collections.abc import Callable

from correlator_ext import Gp2021
from frontends import SampleStream

FRAME = struct.Struct(">cBH")
READ = b"R"
WRITE = b"W"
STEP = b"S"
DONE = b"K"
REFUSED = b"?"
ENDED = b"E"


class Bus:
    """A request is an operation, an address and a word. Its answer is a status, the ACCUM_INT pin and a word."""

    def __init__(self, samples: SampleStream) -> None:
        self.chip = Gp2021()
        self._samples = samples

    def transact(self, operation: bytes, address: int, word: int) -> tuple[bytes, int, int]:
        status = DONE if operation in (READ, WRITE, STEP) else REFUSED
        try:
            if operation == READ:
                word = self.chip.read(address)
            elif operation == WRITE:
                self.chip.write(address, word)
            elif operation == STEP:
                wanted = word or self.chip.samples_to_interrupt
                samples = self._samples.take(wanted)
                self.chip.run(samples)
                return DONE if len(samples) == wanted else ENDED, int(self.chip.interrupt), len(samples)
        except ValueError:
            status = REFUSED
        return status, int(self.chip.interrupt), word

    def serve(self, receive: Callable[[], bytes | None], send: Callable[[bytes], object]) -> int:
        """Answers requests, however they are split, until `receive` gives None or the samples end. Returns how many."""
        pending = b""
        count = 0
        for data in iter(receive, None):
            pending += data
            whole = len(pending) - len(pending) % FRAME.size
            answers = [self.transact(*request) for request in FRAME.iter_unpack(pending[:whole])]
            send(b"".join(FRAME.pack(*answer) for answer in answers))
            pending = pending[whole:]
            count += len(answers)
            if any(status == ENDED for status, _, _ in answers):
                break
        return count
