"""Guessing a file's format from its first bytes, for the advice in error messages."""

import numpy as np
from numpy.typing import NDArray

_OTHER_FILES = {
    b"\xfd7zXZ": "It is compressed with xz: unpack it, or pipe it in with xzcat.",
    b"PK\x03\x04": "It is a zip archive: unpack it.",
    b"RIFF": "It is a WAV file, whose header is read only if it is named as a file.",
}
_PRINTABLE = b"\t\n\r" + bytes(range(32, 127))
_NEARLY_ALL = 0.99  # a text may have a few accents, and floats a few wild values
_EXPONENT_SPREAD = 2  # the halved exponents of Gaussian noise have a standard deviation of 0.85, at any level
_HIGH_BYTE_SHARE = 0.5  # of the low bytes' spread; in 8-bit samples the two are equal
_UNSIGNED_OFFSET = 10  # room for a DC offset from 127.5
_UNCLIPPED_SPREAD = 50  # bytes that take all values evenly have a standard deviation of 74
_PILED_UP = 4  # times as many at a limit as beside it, as clipped noise has from a spread of about 40
_MIDDLE_SHARE = 0.02  # small samples of the other signedness also lie at both ends, but leave the middle empty


def not_samples(head: bytes) -> str | None:
    """Why these bytes are no raw signal, if that is plain."""
    for magic, reason in _OTHER_FILES.items():
        if head.startswith(magic):
            return reason
    printable = len(head) - len(head.translate(None, _PRINTABLE))
    return "It is a text file." if printable > _NEARLY_ALL * len(head) and b"\n" in head else None


def _piles_up_at_the_ends(counts: NDArray[np.intp]) -> bool:
    """Whether a histogram of 256 values is that of clipped noise. Some radios clip one short of the end."""
    ends = min(counts[:2].sum(), counts[-2:].sum())
    beside = max(counts[2:4].sum(), counts[-4:-2].sum())
    return bool(ends > _PILED_UP * beside and counts[64:192].sum() > _MIDDLE_SHARE * counts.sum())


def likely_formats(head: bytes) -> tuple[tuple[str, ...], str]:
    """The formats that fit the statistics of noise-like samples, and the evidence in words."""
    head = head[: len(head) - len(head) % 8]
    unsigned = np.frombuffer(head, np.uint8)
    signed = unsigned.view(np.int8).astype(np.float32)
    with np.errstate(invalid="ignore"):
        floats = np.abs(np.frombuffer(head, "<f4"))
        exponents = unsigned[3::4][floats > 0] & 0x7F  # halved
    is_moderate = (exponents > 45) & (exponents < 77)  # about 1e-11 to 1e8
    if len(exponents) and is_moderate.mean() > _NEARLY_ALL and exponents.std() < _EXPONENT_SPREAD:
        return ("cf32",), "Its bytes read as floating-point numbers"
    if signed[1::2].std() < _HIGH_BYTE_SHARE * signed[::2].std():
        return ("ci16",), "Every second byte is small, as in 16-bit samples"
    counts = np.bincount(unsigned, minlength=256)
    if _piles_up_at_the_ends(counts):
        return ("cu8",), "Its bytes pile up at 0 and 255, as an RTL-SDR's do with too much gain"
    if _piles_up_at_the_ends(np.roll(counts, 128)):
        return ("ci8", "ri8"), "Its bytes pile up at -128 and 127, as signed 8-bit samples do with too much gain"
    if abs(unsigned.mean() - 127.5) < _UNSIGNED_OFFSET and unsigned.std() < _UNCLIPPED_SPREAD:
        return ("cu8",), "Its bytes centre on 127, as an RTL-SDR's do"
    if signed.std() < _UNCLIPPED_SPREAD:
        return ("ci8", "ri8"), "Its bytes centre on 0, as signed 8-bit samples do"
    return ("gp2015",), "Its bytes take all values, as packed 2-bit samples do"
