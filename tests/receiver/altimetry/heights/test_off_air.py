"""The main job on a real reflection: five seconds of PRN 20 off the sea at Godhavn, recorded by ICE (CSIC-IEEC)."""

import pytest

SEA_M = 24.0  # the geoid there (Semmling 2012, table A.3); the tide is unknown
ANTENNA = "69.2716975,-53.5434933,691.39"


@pytest.mark.parametrize("guess_error_m", [0, -15, 15])
def test_the_sea_at_godhavn(glintrx, shared_data, guess_error_m):
    folder = shared_data / "godhavn"
    site = "--position", ANTENNA, "--surface-height", SEA_M + guess_error_m, "--nav", folder / "prn20_approx.09n"
    result = glintrx("height", folder / "link2", *site, "--json").result
    (event,) = result["events"]
    assert (event["satellite"], event["method"], event["refusal"]) == ("G20", "phase", None)
    assert result["sigma_m"] < 4
    assert result["surface_height_m"] == pytest.approx(SEA_M, abs=3 * result["sigma_m"])
