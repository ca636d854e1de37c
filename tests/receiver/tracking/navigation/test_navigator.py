from dataclasses import replace

import pytest

from frontends import SampleSpec
from receiver.gnss.coordinates import length
from tests.scenes import ANTENNA, DRY, receive, warm

PRNS = [8, 9, 13, 17, 18]


@pytest.mark.parametrize(("unhealthy", "has_fix"), [((13,), True), ((13, 17), False)])
def test_an_unhealthy_satellite_is_tracked_and_not_used(tmp_path, unhealthy, has_fix):
    """Its orbit is right, so only the flag can keep it out. Of five satellites, that leaves four or three."""
    orbits = [replace(each, health=1) if each.prn in unhealthy else each for each in DRY.constellation]
    scenario = replace(DRY, orbits=orbits, prns=PRNS, duration_s=5, samples=SampleSpec.of("cu8", 2.048e6))
    summary = receive(scenario, warm(scenario, nmea=True), tmp_path)
    assert (list(summary.prns), summary.fixes > 0) == (PRNS, has_fix)
    if has_fix:
        used = next(line for line in summary.files[0].read_text().splitlines() if "GSA" in line).split(",")[3:15]
        assert [int(each) for each in used if each] == [8, 9, 17, 18]
        assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 200
