"""The fit on correlations that are made here from their spectrum, behind filters that it does not model."""

import numpy as np
import pytest

from receiver.gnss.signals import E1
from receiver.tracking.acquisition.main_peak import MAIN_PEAK_TAPS_CHIPS, main_peak_chips

CYCLES_PER_CHIP = np.linspace(-6, 6, 1200)
CHIP = np.sinc(CYCLES_PER_CHIP / 2) * np.sin(np.pi * CYCLES_PER_CHIP / 2)
TO_TAPS = CHIP * np.exp(2j * np.pi * np.outer(MAIN_PEAK_TAPS_CHIPS, CYCLES_PER_CHIP))


def errors_chips(rate_mhz, filter_mhz, snr_db, count):
    """Under reflections of up to 0.8 near half a chip, at any phase. NaN where the fit would not choose."""
    random = np.random.default_rng(1)
    mhz = 1.023 * CYCLES_PER_CHIP
    errors = []
    for _ in range(count):
        off_centre_mhz = random.uniform(-0.1, 0.1)
        slope = random.choice([4, 12, 30])
        passed = (abs(mhz) < rate_mhz / 2) / np.sqrt(1 + (2 * (mhz - off_centre_mhz) / filter_mhz) ** slope)
        delay = random.uniform(-0.6, 0.6)
        reflection = random.choice([0, 0.4, 0.8, 0.8]) * np.exp(2j * np.pi * random.random())
        rays = 1 + reflection * np.exp(-2j * np.pi * CYCLES_PER_CHIP * random.uniform(0.4, 0.6))
        size = np.linalg.norm(CHIP * passed)
        sent = 10 ** (snr_db / 20) / size * CHIP * rays * np.exp(-2j * np.pi * CYCLES_PER_CHIP * delay)
        noise = random.normal(size=(len(mhz), 2)) @ [1, 1j] / 2**0.5
        found = main_peak_chips(E1, TO_TAPS @ (passed * (sent + noise)) / size, 1e6 * rate_mhz)
        errors.append(np.nan if found is None else found - delay)
    return np.array(errors)


@pytest.mark.parametrize(("rate_mhz", "filter_mhz"), [(2.048, 2.0), (2.4, 2.2), (4, 2.5), (12, 9)])
@pytest.mark.parametrize(("snr_db", "least_share"), [(16, 0.85), (40, 1)])
def test_it_gives_the_direct_ray_s_main_peak_or_nothing(rate_mhz, filter_mhz, snr_db, least_share):
    errors = errors_chips(rate_mhz, filter_mhz, snr_db, 30)
    assert np.nanmax(abs(errors)) < 0.25
    assert np.isfinite(errors).mean() >= least_share
