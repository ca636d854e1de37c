"""Noticing that the data bits' edges have moved, which is all that a loss of whole code periods may show."""

import math

_PAIRS = 50  # in each test: about two seconds of bits
_LEAST_DROP = 0.05  # half of what one period in twenty takes from a bit that is followed by a change
_SIGMAS = 6.5  # by Student's t, once in 1e8 tests


class EdgeCheck:
    """After a loss, each sum takes in the start of the next bit, so one that is followed by a change is weaker.

    Only neighbours are compared, which no fade or step of the gain can bias.
    """

    def __init__(self) -> None:
        self.has_moved = False
        self.bits_in_doubt = 0  # since the start of the last test that was passed
        self._bits_in_test = 0
        self._latest: list[complex] = []
        self._drops: list[float] = []

    def add(self, prompts: list[complex]) -> None:
        """The sums of whole bits."""
        self.bits_in_doubt += len(prompts)
        self._bits_in_test += len(prompts)
        sums = self._latest + prompts
        self._latest = sums[-2:]
        for first, second, third in zip(sums, sums[1:], sums[2:], strict=False):
            if first.real * third.real < 0:  # so just one of the first two is followed by a change
                drop = 2 * (abs(first) - abs(second)) / (abs(first) + abs(second))
                self._drops.append(drop if first.real * second.real > 0 else -drop)
        if len(self._drops) >= _PAIRS:
            self._test()

    def _test(self) -> None:
        count = len(self._drops)
        mean = sum(self._drops) / count
        variance = sum((each - mean) ** 2 for each in self._drops) / (count - 1)
        if mean > max(_LEAST_DROP, _SIGMAS * math.sqrt(variance / count)):
            self.has_moved = True
        elif mean < _LEAST_DROP:
            self.bits_in_doubt = self._bits_in_test
        self._bits_in_test = 0
        self._drops = []
