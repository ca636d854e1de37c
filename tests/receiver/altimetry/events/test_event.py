from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry.events.event import make_event
from receiver.geometry import ReflectionModel, Surface
from receiver.gnss.signals import L1_CA, L2C
from tests.scenes import ANTENNA, LAKE

SECONDS = 0.02 * np.arange(5000)


def event_on(link, range_rate_m_s=0.0):
    """Of a transmitter at 30 degrees that moves along the line of sight, 100 m above a plane in a vacuum."""
    start_m = ANTENNA.towards(30, 180, 2.2e7)
    towards = ANTENNA.towards(30, 180, 1.0) - ANTENNA.ecef_m

    def orbit(gps_s):
        return start_m + np.multiply.outer(range_rate_m_s * (gps_s - LAKE.start_gps_s), towards)

    model = ReflectionModel(ANTENNA, ANTENNA.height_m - 100, Surface.PLANE, None, link.carrier_hz)
    return make_event(link, orbit, model, LAKE.start_gps_s + SECONDS, *np.ones((2, len(SECONDS)), complex))


@pytest.mark.parametrize("range_rate_m_s", [700.0, -700.0])
def test_the_bits_of_a_receding_satellite_last_longer(range_rate_m_s):
    """By the factor 1 + v / c: 233 microseconds in 100 s."""
    late_s = event_on(L1_CA.link(1), range_rate_m_s).gps_s - LAKE.start_gps_s - SECONDS
    assert late_s == pytest.approx(SECONDS * range_rate_m_s / 299_792_458, abs=1e-6)


@pytest.mark.parametrize(
    ("signal", "wavelength_m", "chip_m"),
    [(L1_CA, 0.190294, 293.052), (L2C, 0.244210, 293.052), (replace(L1_CA, chip_rate_hz=10.23e6), 0.190294, 29.3052)],
)
def test_wavelength_and_chip_are_the_link_s(signal, wavelength_m, chip_m):
    """The excess path is 2 h sin E, or 100 m."""
    event = event_on(signal.link(1))
    phase_rad = event.fringes().phase_rad
    assert phase_rad == pytest.approx(2 * np.pi * 100 / wavelength_m, rel=1e-4)
    assert event.in_chips(phase_rad) == pytest.approx(100 / chip_m, rel=1e-4)
