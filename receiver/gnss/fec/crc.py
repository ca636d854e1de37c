"""CRC-24Q, which guards Galileo's pages and BeiDou's subframes."""

CRC_BITS = 24
_POLYNOMIAL = 0x1864CFB


def crc24q(message: int) -> int:
    """Leading zeros do not change it, so the message's length is not needed."""
    remainder = message << CRC_BITS
    while (excess := remainder.bit_length() - CRC_BITS) > 0:
        remainder ^= _POLYNOMIAL << excess - 1
    return remainder


def with_crc(message: int) -> int:
    return message << CRC_BITS | crc24q(message)


def passes_crc(received: int) -> bool:
    """Its last 24 bits are the CRC. All zeros would pass, and are what silence decodes to, so they are refused."""
    return received != 0 and with_crc(received >> CRC_BITS) == received
