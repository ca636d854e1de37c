"""The stated size limits hold in 2 GB. `python -m tools.limits` gives the times too."""

import pytest

from tools import limits


@pytest.mark.slow
@pytest.mark.parametrize("kind", limits.KINDS, ids=lambda kind: kind.__name__)
def test_inputs_just_under_their_limits(kind):
    failures = {name: cost.failure for name, cost in limits.costs(kind)}
    assert failures
    assert failures == dict.fromkeys(failures)
