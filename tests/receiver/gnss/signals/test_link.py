import pickle
from dataclasses import replace

import numpy as np
import pytest

from receiver.gnss.satellite import Satellite, System
from receiver.gnss.signals import L1_CA, L2C, SIGNALS, Link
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
