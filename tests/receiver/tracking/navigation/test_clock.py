import pytest

from receiver.tracking.navigation.clock import Clock


def test_the_drift_is_learnt_only_from_unbroken_samples():
    first = Clock(0, 1000, 0.0, 4e6)
    second = Clock(4_000_008, 2000, 0.0, 4e6).after(first, is_unbroken=True)
    after_a_loss = Clock(7_000_000, 3000, 0.0, 4e6).after(second, is_unbroken=False)
    assert second.drift == after_a_loss.drift == pytest.approx(2e-6)
    assert after_a_loss.gps_s(7_000_000 + 4_000_008) == pytest.approx(4, abs=1e-9)
