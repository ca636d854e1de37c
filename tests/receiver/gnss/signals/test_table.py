"""What must hold for every row of SIGNALS."""

import numpy as np
import pytest
from scipy import fft

from frontends.carriers import CARRIERS_HZ
from receiver.gnss.signals import SIGNALS

each_signal = pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)


def test_the_signals_and_the_carriers_agree():
    assert {name: signal.carrier_hz for name, signal in SIGNALS.items()} == CARRIERS_HZ


@each_signal
def test_the_codes_have_their_stated_lengths(signal):
    for link in signal.links:
        assert len(link.primary_code) == signal.code_chips
        assert len(link.tracked_code) % signal.code_chips == 0 < len(link.tracked_code)
        assert abs(link.primary_code).max() == abs(link.tracked_code).max() == 1
    assert len({link.primary_code.tobytes() for link in signal.links}) == len(signal.numbers)


@each_signal
def test_no_cross_correlation_is_stronger_than_the_isolation_allows(signal):
    """Of all pairs and lags, up to 10 kHz apart. Long codes get fewer Dopplers, since theirs are all much alike."""
    codes = np.array([link.primary_code for link in signal.links], np.float32)
    replicas = fft.fft(codes).conj()
    seconds = np.arange(signal.code_chips) / signal.chip_rate_hz
    worst = 0.0
    for doppler_hz in np.linspace(0, 10e3, 1 + max(3, 82_000 // signal.code_chips)):
        spectra = fft.fft(codes * np.exp(2j * np.pi * doppler_hz * seconds).astype(np.complex64))
        for k, spectrum in enumerate(spectra):
            worst = max(worst, abs(fft.ifft(spectrum * np.delete(replicas, k, axis=0))).max())
    worst_db = 20 * np.log10(np.count_nonzero(codes[0]) / worst)
    assert worst_db - 4 < signal.isolation_db < worst_db - 2  # a margin for the two estimates of C/N0, but no more
