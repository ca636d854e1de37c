"""Tables that were once misread. The right constituents are UTide's, from the same levels in UTC and metres."""

import pytest

from receiver.geometry import read_tide
from receiver.geometry.soundings import read_sounding

LAYOUTS = "fill_-99.999 fill_99.99 ioc uhslc_erddap unit_feet unit_inches ymdh_columns zone_UTC-8 zone_column"


@pytest.fixture
def cases(shared_data):
    return shared_data.parent / "cases"


@pytest.mark.parametrize("name", ["agency-export", "sentinel", "unit-not-read", "zone-column", "zone-in-heading"])
def test_a_gauge_gives_the_right_constituents(cases, glintrx, name):
    result = glintrx("tides", cases / f"gauge-{name}" / "gauge.csv", "--no-inference", "--json").result
    found = {each["name"]: each for each in result["constituents"]}
    for constituent, amplitude_m, phase_deg in (("M2", 0.549, 10.9), ("K1", 0.543, 291.6), ("O1", 0.423, 258.0)):
        assert found[constituent]["amplitude_m"] == pytest.approx(amplitude_m, abs=0.01)
        assert found[constituent]["phase_deg"] == pytest.approx(phase_deg, abs=1)
    assert result["tables"][0]["dropped"] == ({"fill value -999999": 6} if name == "sentinel" else {})


@pytest.mark.parametrize("name", LAYOUTS.split())
def test_a_layout_gives_the_reference_series(cases, name):
    reference = read_tide(cases / "gauge-layouts/reference.csv.gz")
    found = read_tide(next(cases.glob(f"gauge-layouts/{name}.*.gz")))
    assert set(found.gps_s) <= set(reference.gps_s)
    assert len(reference.gps_s) - len(found.gps_s) == (3 if name.startswith("fill") else 0)
    assert found.level_m + found.mean_m == pytest.approx(reference.at(found.gps_s) + reference.mean_m, abs=0.002)


def test_points_between_thousands(cases):
    found = read_sounding(cases / "sounding-thousands-points/sounding.csv").above_sea
    reference = read_sounding(cases / "sounding-thousands-points/reference.csv").above_sea
    assert (found.heights_m, found.refractivities) == (reference.heights_m, reference.refractivities)
