"""A second antenna's lag, from sums made by formula."""

import numpy as np
import pytest

from receiver.tracking.recording.bit_alignment import BitAlignment, log_likelihood_ratios


def alignments(seconds, lag_ms=0, cn0_dbhz=40, drift_hz=0.05, flutter=0.0):
    """At each lock check, of one satellite. `flutter` is the gain's scatter from sum to sum."""
    random = np.random.default_rng(1)
    count = 50 * seconds

    def noise(cn0_dbhz):
        return random.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(0.04 * 10 ** (cn0_dbhz / 10))

    bits = random.choice([-1.0, 1.0], count)
    sums = np.roll(bits.repeat(20), lag_ms).reshape(count, 20).mean(axis=1) * random.normal(1, flutter, count)
    sums = sums * np.exp(2j * np.pi * drift_hz * 0.02 * np.arange(count)) + noise(cn0_dbhz)
    alignment = BitAlignment()
    for pair in zip(sums.reshape(-1, 10), (bits + noise(42)).reshape(-1, 10), strict=True):
        alignment.update([log_likelihood_ratios(*pair)])
        yield alignment


@pytest.mark.parametrize("drift_hz", [0, 0.95])
@pytest.mark.parametrize("lag_ms", [1, -1, 4, -8, 10, 20, 30, -64, 100])
def test_a_lag_is_found_in_five_seconds(lag_ms, drift_hz):
    *_, last = alignments(5, lag_ms, drift_hz=drift_hz)
    assert last.is_misaligned
    assert last.lag_text().startswith(f"about {abs(lag_ms)} ms" if abs(lag_ms) <= 20 else "more than 20 ms")


@pytest.mark.parametrize(
    "traits",
    [{"cn0_dbhz": 23}, {"cn0_dbhz": -20}, {"flutter": 0.1}, {"drift_hz": 1}, {"drift_hz": 12}, {"drift_hz": 25}],
    ids=str,
)
def test_noise_flutter_and_a_reflection_s_fringes_are_no_lag(traits):
    assert not any(each.is_misaligned for each in alignments(200, **traits))


def test_blanked_sums_are_no_evidence():
    assert log_likelihood_ratios(np.zeros(10, complex), np.zeros(10, complex)).max() == 0
