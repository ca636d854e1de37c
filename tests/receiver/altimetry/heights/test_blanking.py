"""Bursts at nearly the mains frequency, from the samples to the heights."""

import json

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.records.sidecar import read_sidecar
from tests.spoiling import POSITION, WARM, lake_truth, write_lake


def recorded(glintrx, folder, seconds, rate_hz):
    """The sidecars of the lake under bursts of 4 ms and 15 dB."""

    def spoil(samples, times_s):
        is_on = times_s % (1 / rate_hz) < 0.004
        noise = np.random.default_rng(round(1e3 * times_s[0])).standard_normal((is_on.sum(), 2)) @ [1, 1j]
        samples[is_on] += 10**0.75 * 0.5**0.5 * noise
        return samples

    lake = write_lake(folder / "lake.cu8", seconds, spoil, noise_rms=10)
    assert glintrx("replay", *lake, *WARM, POSITION, "--out", folder).status == 0
    return sorted(folder.glob("rfl-*.json"))


def test_sigma_covers_what_bursts_do_as_they_drift_through_the_sums(glintrx, tmp_path):
    sidecars = recorded(glintrx, tmp_path, 30, 49.97)
    assert [read_sidecar(path).blanked_share for path in sidecars] == [pytest.approx(0.21, abs=0.01)] * 4
    events = glintrx("height", tmp_path, "--json").result["events"]
    errors_m = [abs(each["surface_height_m"] - lake_truth()["surface_height_m"]) for each in events]
    assert max(errors_m) > 0.12
    assert all(error_m < 1.5 * each["sigma_m"] < 0.35 for error_m, each in zip(errors_m, events, strict=True))

    sidecars[0].write_text(json.dumps(json.loads(sidecars[0].read_text()) | {"blanked_share": -1}))
    with pytest.raises(InputError, match="blanked_share is not between 0 and 1"):
        read_sidecar(sidecars[0])


def test_rare_bursts_leave_a_record_without_a_share(glintrx, tmp_path):
    sidecars = recorded(glintrx, tmp_path, 14, 1 / 9)
    assert ["blanked_share" in path.read_text() for path in sidecars] == [False] * 4
