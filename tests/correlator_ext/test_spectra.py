import numpy as np
import pytest

from correlator_ext.spectra import LONG_POINTS, highest_power


@pytest.mark.parametrize("lines", LONG_POINTS)
@pytest.mark.parametrize("periods", [2, 4])
def test_a_long_code_s_highest_power_is_numpy_s(lines, periods):
    random = np.random.default_rng(0)
    spectra = random.standard_normal((2, 2, 2, lines + 9), np.float32)
    code = random.standard_normal((2, 2, lines), np.float32)
    firsts = np.array([0, 9])
    delays = np.array([[0, -3], [0, 5]])
    expected = np.zeros((2, lines // periods))
    for step, block in np.ndindex(delays.shape):
        lobes = (spectra[block, :, 0] + 1j * spectra[block, :, 1])[:, firsts[step] :][:, :lines]
        power = abs(np.fft.ifft(lobes * (code[:, 0] + 1j * code[:, 1]), norm="forward")) ** 2
        expected[step] += np.roll(power.reshape(2, periods, -1)[:, :-1].sum(axis=(0, 1)), delays[step, block])
    highest, steps = highest_power(spectra, code, lines // periods, firsts, delays)
    np.testing.assert_allclose(highest, expected.max(axis=0), rtol=1e-4)
    np.testing.assert_allclose(highest, np.choose(steps, expected), rtol=1e-4)


def test_steps_beyond_the_spectra_are_refused():
    spectra = np.zeros((1, 1, 2, 16384), np.float32)
    with pytest.raises(ValueError, match="too short"):
        highest_power(spectra, spectra[0], 8192, np.array([1]), np.array([[0]]))
