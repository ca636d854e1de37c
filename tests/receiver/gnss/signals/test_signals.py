import numpy as np

from receiver.gnss.satellite import GPS_PRNS
from receiver.gnss.signals.gps import ca_code

# IS-GPS-200, table 3-Ia: the first ten chips in octal.
FIRST_CHIPS = (
    "1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776 "
    "1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"
)


def test_the_first_chips_of_every_code():
    starts = [int("".join("1" if chip > 0 else "0" for chip in ca_code(prn)[:10]), 2) for prn in GPS_PRNS]
    assert " ".join(f"{start:o}" for start in starts) == FIRST_CHIPS


def test_they_are_gold_codes():
    spectra = np.fft.fft([ca_code(prn) for prn in GPS_PRNS])
    assert set(np.rint(np.fft.ifft(spectra[0] * spectra[1:].conj()).real).ravel()) == {-65, -1, 63}
