"""What must hold for every row of the table."""

import zlib

import numpy as np
import pytest
from scipy import fft

from frontends.carriers import CARRIERS_HZ
from receiver.gnss.signals import ALL_SIGNALS, G1, L1_CA, SIGNALS, signal_of, signals_in_band

# The CRC-32 of every satellite's data, tracked and two secondary codes, a byte for each bit, as GNSS-DSP-tools
# (P. Monta, be93f96) makes them. It has no NH20, which is that of IS-GPS-705.
PEER_CRCS = {
    ("G", "l1ca"): 0x1E207A3F,
    ("J", "l1ca"): 0x2D44F1D2,
    ("S", "l1ca"): 0x2572DA51,
    ("G", "l5"): 0xAE8D9FF0,
    ("J", "l5"): 0xDAA6B0E9,
    ("E", "e1"): 0xC1C92A4B,
    ("E", "e5a"): 0xD51489AD,
    ("C", "b1c"): 0x838E803F,
    ("C", "b2a"): 0x58ED32BF,
    ("R", "g1"): 0xA7141388,
}


def each_of(signals):
    return pytest.mark.parametrize("signal", signals, ids=lambda signal: f"{signal.system}-{signal.name}")


def test_the_signals_and_the_carriers_agree():
    assert {name: signal.carrier_hz for name, signal in SIGNALS.items()} == CARRIERS_HZ
    assert all(signal.carrier_hz == CARRIERS_HZ[signal.name] for signal in ALL_SIGNALS)


@pytest.mark.parametrize(
    ("name", "systems", "expected"),
    [
        ("l1ca", "GECJRS", ["G l1ca", "E e1", "C b1c", "J l1ca", "S l1ca"]),
        ("e5a", "CGC", ["C b2a", "G l5"]),
        ("g1", "GR", ["R g1"]),
        ("l2c", "E", []),
    ],
)
def test_the_signals_of_a_band(name, systems, expected):
    assert [f"{signal.system} {signal.name}" for signal in signals_in_band(name, systems)] == expected


@each_of(ALL_SIGNALS)
def test_the_codes_have_their_stated_lengths(signal):
    assert signal_of(signal.system, signal.name) is signal
    assert signal.data_share + signal.pilot_share == abs(signal.data_phasor) == 1
    for link in signal.links:
        assert len(link.primary_code) == signal.code_chips
        assert len(link.tracked_code) % signal.code_chips == 0 < len(link.tracked_code)
        assert abs(link.primary_code).max() == abs(link.tracked_code).max() == 1
        assert len(link.data_secondary) in (1, signal.symbol_periods)
        assert not (link.tracked_code.flags.writeable or link.tracked_secondary.flags.writeable)
    assert len({(link.primary_code.tobytes(), link.fdma_channel) for link in signal.links}) == len(signal.links)


@pytest.mark.parametrize(("system", "name"), PEER_CRCS)
def test_every_code_is_that_of_a_peer(system, name):
    signal = signal_of(system, name)
    one = 1 if name == L1_CA.name else -1
    crc = 0
    for link in signal.links:
        primaries = np.r_[link.primary_code, link.tracked_code] == one
        crc = zlib.crc32(np.r_[primaries, link.data_secondary < 0, link.tracked_secondary < 0].tobytes(), crc)
    assert crc == PEER_CRCS[system, name]


@each_of([signal for signal in ALL_SIGNALS if not signal.fdma_channels])
def test_a_number_outside_the_table_has_no_code(signal):
    for number in (signal.numbers[0] - 1, signal.numbers[-1] + 1):
        with pytest.raises(ValueError, match="is not"):
            signal.primary_code(number)


@each_of([signal for signal in SIGNALS.values() if not signal.fdma_channels])
def test_no_cross_correlation_is_stronger_than_the_isolation_allows(signal):
    """Of all pairs and lags, up to 10 kHz apart. Long codes get fewer Dopplers, since theirs are all much alike."""
    links = [link for each in ALL_SIGNALS if each.name == signal.name for link in each.links]
    codes = np.array([link.tracked_code if signal.pilot_secondary else link.primary_code for link in links], np.float32)
    replicas = fft.fft(codes).conj()
    seconds = np.arange(signal.code_chips) / signal.chip_rate_hz
    worst = 0.0
    for doppler_hz in np.linspace(0, 10e3, 1 + max(2, 20_500 // signal.code_chips)):
        spectra = fft.fft(codes * np.exp(2j * np.pi * doppler_hz * seconds).astype(np.complex64))
        for k, spectrum in enumerate(spectra[1:], 1):
            worst = max(worst, abs(fft.ifft(spectrum * replicas[:k])).max())
    worst_db = 20 * np.log10(np.count_nonzero(codes[0]) / worst)
    assert worst_db - 5.5 < signal.isolation_db < worst_db - 2  # a margin for the two estimates of C/N0 and the filter


def test_nor_is_what_leaks_from_the_next_glonass_channel():
    code = np.repeat(G1.links[0].primary_code, 20)
    offsets_hz = G1.carrier.fdma_step_hz + np.arange(-10e3, 10e3, 250)
    neighbours = code * np.exp(2j * np.pi * np.outer(offsets_hz, np.arange(len(code)) * G1.period_s / len(code)))
    worst_db = 20 * np.log10(len(code) / abs(fft.ifft(fft.fft(neighbours) * fft.fft(code).conj())).max())
    assert worst_db - 5.5 < G1.isolation_db < worst_db - 2
