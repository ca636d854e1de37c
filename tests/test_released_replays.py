"""A replay writes the bytes that it did. tests/released/replays.py says what is held, and when to renew the digests."""

import pytest

from tests.released import RELEASES, replays, stored


def digests(files, kind):
    return {name: each[kind] for name, each in files.items()}


@pytest.mark.parametrize("name", replays.REPLAYS)
def test_a_replay_is_byte_identical(name, request):
    if name != replays.SCENE:
        request.getfixturevalue("shared_data")
    released = stored(RELEASES[-1], "replays")
    has_same_arithmetic = released["arithmetic"] == replays.arithmetic()
    then = released[name]
    now = replays.replay(name)
    if now["samples"] != then["samples"] and not has_same_arithmetic:
        pytest.skip("with this computer's arithmetic the simulator gives other samples")
    assert now["samples"] == then["samples"]
    assert digests(now["files"], "values") == digests(then["files"], "values")
    if has_same_arithmetic:
        assert digests(now["files"], "bytes") == digests(then["files"], "bytes")
