import pickle
from dataclasses import replace

import numpy as np
import pytest

from receiver.gnss.satellite import Satellite, System
from receiver.gnss.signals import B1C, E1, G1, L1_CA, L2C, L5, QZSS_L1_CA, SBAS_L1, SIGNALS, Link, link_of
from receiver.gnss.signals.gps import ca_code, cl_code, cm_code


def test_the_figures_that_follow_from_a_row():
    assert (L1_CA.period_s, L1_CA.cycles_per_chip) == (0.001, 1540)
    assert (L2C.period_s, L2C.cycles_per_chip) == (0.02, 1200)
    assert [L1_CA.wavelength_m, L2C.wavelength_m, L1_CA.chip_m] == pytest.approx([0.19029367, 0.24421021, 293.052256])


def test_a_link_is_one_satellite_on_one_signal():
    assert [link.satellite for link in L1_CA.links] == [f"G{prn:02}" for prn in range(1, 33)]
    assert L1_CA.link(5) == Link(Satellite("G05"), L1_CA)
    assert len({*L1_CA.links, *L2C.links, L2C.link(5)}) == 64


def test_the_pilot_is_tracked_if_there_is_one():
    assert np.array_equal(L1_CA.link(7).tracked_code, ca_code(7))
    assert np.array_equal(L2C.link(7).primary_code, cm_code(7))
    assert np.array_equal(L2C.link(7).tracked_code, cl_code(7))


@pytest.mark.parametrize("name", SIGNALS)
def test_a_link_is_the_same_key_after_pickling(name):
    link = SIGNALS[name].links[3]
    copy = pickle.loads(pickle.dumps(link))
    assert copy in {link} and type(copy.satellite) is Satellite
    assert copy.carrier_hz == link.carrier_hz and np.array_equal(copy.primary_code, link.primary_code)


@pytest.mark.parametrize(
    ("rinex_code", "megahertz"),
    [
        ("1C", {-7: 1598.0625, -1: 1601.4375, 0: 1602.0, 1: 1602.5625, 6: 1605.375}),
        ("2C", {-7: 1242.9375, -1: 1245.5625, 0: 1246.0, 1: 1246.4375, 6: 1248.625}),
    ],
)
def test_glonass_channels_have_the_frequencies_of_the_interface_document(rinex_code, megahertz):
    signal = replace(L1_CA, name="glonass", system=System.GLONASS, rinex_code=rinex_code)
    for channel, frequency_mhz in megahertz.items():
        link = Link(Satellite("R07"), signal, channel)
        assert link.carrier_hz == frequency_mhz * 1e6
        assert link.wavelength_m == pytest.approx(299.792458 / frequency_mhz, rel=1e-12)


def test_a_signal_takes_its_bandwidth_in_hertz():
    lags = np.linspace(-2, 2, 17)
    assert np.array_equal(L1_CA.correlation(lags), L1_CA.modulation.correlation(lags))
    assert np.array_equal(L1_CA.correlation(lags, 2.046e6), L1_CA.modulation.correlation(lags, 2.0))


def test_links_by_name():
    assert link_of("J02", "l1ca") == QZSS_L1_CA.link(194) == QZSS_L1_CA.link(2) != L1_CA.link(2)
    assert link_of("S37", "l1ca") == SBAS_L1.link(137)
    assert link_of("R07", "g1", 5) == Link(Satellite("R07"), G1, 5)
    assert [link_of(link.satellite, "g1") for link in G1.links] == list(G1.links)
    with pytest.raises(ValueError, match="no signal 'e1'"):
        link_of("G05", "e1")


@pytest.mark.parametrize("channel", [None, -8, 7])
def test_a_glonass_link_needs_its_channel(channel):
    with pytest.raises(ValueError, match="R07 needs a frequency channel from -7 to 6"):
        G1.link(7, channel)


@pytest.mark.parametrize(
    ("signal", "bandwidth_hz", "loss_db"),
    [
        *((L1_CA, 2.046e6, 0.44), (L1_CA, 2.4e6, 0.43), (L1_CA, 4e6, 0.22)),
        *((E1, 2e6, 2.03), (E1, 2.4e6, 1.20), (E1, 4e6, 0.68), (B1C, 2.4e6, 1.20)),
        *((L5, 10.23e6, 1.11), (L5, 20e6, 0.44)),
    ],
)
def test_the_power_that_the_spectrum_has_outside_a_band(signal, bandwidth_hz, loss_db):
    """The second figure is from the spectrum of a real code, sampled 32 times a chip."""
    cells = signal.modulation.replica(signal.links[0].tracked_code)
    power = abs(np.fft.fft(np.repeat(cells, 32 // signal.modulation.cells_per_chip))) ** 2
    inside = abs(np.fft.fftfreq(len(power), 1 / (32 * signal.chip_rate_hz))) < bandwidth_hz / 2
    bandwidth_chips = bandwidth_hz / signal.chip_rate_hz
    within = np.mean(abs(signal.modulation.spectrum((np.arange(400) + 0.5) / 800 * bandwidth_chips)) ** 2)
    assert -10 * np.log10(within * bandwidth_chips) == pytest.approx(loss_db, abs=0.006)
    assert -10 * np.log10(power[inside].sum() / power.sum()) == pytest.approx(loss_db, abs=0.08)
