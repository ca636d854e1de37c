"""The emulated GP2021's register bus, for firmware outside. Samples move only when it says so. See docs/bench.md."""

import struct
from collections.abc import Callable

from correlator_ext import Gp2021
from frontends.stream import SampleStream

FRAME = struct.Struct(">cBH")
READ, WRITE, STEP = b"R", b"W", b"S"
DONE, REFUSED, ENDED = b"K", b"?", b"E"


class Bus:
    """A request is an operation, an address and a word. Its answer is a status, the ACCUM_INT pin and a word."""

    def __init__(self, samples: SampleStream) -> None:
        self.chip, self._samples = Gp2021(), samples

    def transact(self, operation: bytes, address: int, word: int) -> tuple[bytes, int, int]:
        status, chip = DONE, self.chip
        try:
            if operation == READ:
                word = chip.read(address)
            elif operation == WRITE:
                chip.write(address, word)
            elif operation == STEP:
                wanted = word or chip.samples_to_interrupt
                chip.run(samples := self._samples.take(wanted))
                status, word = DONE if len(samples) == wanted else ENDED, len(samples)
            else:
                status = REFUSED
        except ValueError:
            status = REFUSED
        return status, int(chip.interrupt), word

    def serve(self, receive: Callable[[], bytes | None], send: Callable[[bytes], object]) -> int:
        """Until `receive` gives None, or the samples end. Requests may come in any pieces. Returns how many there
        were."""
        waiting, count = b"", 0
        while (data := receive()) is not None:
            waiting += data
            whole = len(waiting) - len(waiting) % FRAME.size
            answers = [self.transact(*request) for request in FRAME.iter_unpack(waiting[:whole])]
            send(b"".join(FRAME.pack(*answer) for answer in answers))
            waiting, count = waiting[whole:], count + len(answers)
            if any(answer[0] == ENDED for answer in answers):
                break
        return count
