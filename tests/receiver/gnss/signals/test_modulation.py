import numpy as np
import pytest

from receiver.gnss.signals.gps import ca_code
from receiver.gnss.signals.modulation import Boc, Bpsk

LAGS_CHIPS = np.arange(-16, 17) / 8


def test_the_correlation_is_that_of_a_real_code():
    code = np.repeat(ca_code(1), 8).astype(float)
    measured = [np.mean(code * np.roll(code, round(8 * lag))) for lag in LAGS_CHIPS]
    assert Bpsk().correlation(LAGS_CHIPS) == pytest.approx(measured, abs=0.002)


@pytest.mark.parametrize("spacing_chips", [0.1, 0.5, 1.0])
def test_the_dll_slope_is_that_of_the_correlation(spacing_chips):
    modulation = Bpsk(spacing_chips)
    errors_chips = np.linspace(-spacing_chips / 2, spacing_chips / 2, 9)
    early, late = (modulation.correlation(errors_chips + side * spacing_chips / 2) for side in (-1, 1))
    assert (early - late) / (early + late) == pytest.approx(modulation.dll_slope * errors_chips)


def test_the_spectrum_has_its_nulls_at_multiples_of_the_chip_rate():
    assert Bpsk().spectrum(np.array([0, 0.5, 1, 2])) == pytest.approx([1, 2 / np.pi, 0, 0])


def test_a_narrow_front_end_rounds_the_top_and_a_wide_one_does_not():
    triangle, narrow, wide = (Bpsk().correlation(LAGS_CHIPS, bandwidth) for bandwidth in (None, 2.0, 40.0))
    assert wide == pytest.approx(triangle, abs=0.01)
    assert narrow.max() == narrow[16] == 1 and np.array_equal(narrow, narrow[::-1])
    assert narrow[17] > triangle[17] + 0.05


def test_boc_s_correlation_is_that_of_a_real_code():
    code = np.repeat(Boc().replica(ca_code(1)), 4).astype(float)
    measured = [np.mean(code * np.roll(code, round(8 * lag))) for lag in LAGS_CHIPS]
    assert Boc().correlation(LAGS_CHIPS) == pytest.approx(measured, abs=0.002)
    assert Boc().correlation(LAGS_CHIPS, 200.0) == pytest.approx(measured, abs=0.01)
    assert Boc().correlation(np.array(Boc.side_peak_chips)) == -0.5


def test_boc_s_dll_slope_is_that_of_its_main_peak():
    modulation = Boc()
    errors_chips = np.linspace(-0.5, 0.5, 9) * modulation.dll_spacing_chips
    early, late = (modulation.correlation(errors_chips + side * modulation.dll_spacing_chips) for side in (-0.5, 0.5))
    assert (early - late) / (early + late) == pytest.approx(modulation.dll_slope * errors_chips)


@pytest.mark.parametrize("modulation", [Bpsk(), Boc()])
def test_the_spectrum_is_the_transform_of_a_chip(modulation):
    chip = np.repeat(modulation.cells, 500)
    times_chips = (np.arange(len(chip)) + 0.5) / len(chip) - 0.5
    cycles_per_chip = np.linspace(-3, 3, 25)
    transform = np.exp(-2j * np.pi * np.outer(cycles_per_chip, times_chips)) @ chip / len(chip)
    assert modulation.spectrum(cycles_per_chip) == pytest.approx(transform, abs=1e-4)
