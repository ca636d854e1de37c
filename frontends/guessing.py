"""Guessing a file's format from its first bytes, for the advice in error messages."""

import numpy as np

_OTHER_FILES = {
    b"\xfd7zXZ": "It is compressed with xz: unpack it, or pipe it in with xzcat.",
    b"PK\x03\x04": "It is a zip archive: unpack it.",
    b"RIFF": "It is a WAV file, whose header is read only if it is named as a file.",
}


def not_samples(head: bytes) -> str | None:
    """Why these bytes are no raw signal, if that is plain."""
    for magic, reason in _OTHER_FILES.items():
        if head.startswith(magic):
            return reason
    counts = np.bincount(np.frombuffer(head, np.uint8), minlength=256)
    if counts[32:127].sum() + counts[[9, 10, 13]].sum() > 0.99 * len(head) and counts[10]:
        return "It is a text file."
    return None


def likely_formats(head: bytes) -> tuple[tuple[str, ...], str]:
    """The formats that fit the statistics of noise-like samples, and the evidence in words."""
    head = head[: len(head) - len(head) % 8]
    unsigned = np.frombuffer(head, np.uint8)
    signed = unsigned.view(np.int8).astype(np.float32)
    with np.errstate(invalid="ignore"):
        floats = np.abs(np.frombuffer(head, "<f4"))
        exponents = unsigned[3::4][floats > 0] & 0x7F  # halved: 45 to 77 is about 1e-11 to 1e8
    if len(exponents) and np.mean((exponents > 45) & (exponents < 77)) > 0.99 and exponents.std() < 2:
        return ("cf32",), "Its bytes read as floating-point numbers"
    if signed[1::2].std() < 0.5 * signed[::2].std():
        return ("ci16",), "Every second byte is small, as in 16-bit samples"
    if abs(unsigned.mean() - 127.5) < 10 and unsigned.std() < 50:
        return ("cu8",), "Its bytes centre on 127, as an RTL-SDR's do"
    if signed.std() < 50:
        return ("ci8", "ri8"), "Its bytes centre on 0, as signed 8-bit samples do"
    return ("gp2015",), "Its bytes take all values, as packed 2-bit samples do"
