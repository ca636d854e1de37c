import numpy as np
import pytest

from receiver.errors import InputError
from receiver.geometry.soundings import read_sounding

HEAD = "height,pressure,temperature,dew point"
LEVELS = [(20, 1011, 14, 9), (540, 950, 11, 7), (1450, 850, 6, 0), (3000, 700, -3, -11), (5550, 500, -20, -30)]


def profile(tmp_path, head, row):
    (tmp_path / "air.csv").write_text("\n".join([head, *(row(*level) for level in LEVELS)]))
    return read_sounding(tmp_path / "air.csv").above_sea.refractivity_at(np.array([20, 1000, 5000]))


def plain(*values):
    return ",".join(map(str, values))


def mixing_ratio(hpa, dew_c):
    """In kg/kg, by Magnus's formula."""
    vapour_hpa = 6.112 * np.exp(17.62 * dew_c / (243.12 + dew_c))
    return 0.622 * vapour_hpa / (hpa - vapour_hpa)


SPELLINGS = {
    "z,p,t,mixing ratio (g/kg)": lambda h, p, t, d: plain(h, p, t, 1000 * mixing_ratio(p, d)),
    "z,p,t,humidity_g_kg": lambda h, p, t, d: plain(h, p, t, 1000 / (1 + 1 / mixing_ratio(p, d))),
    "z,p,t,specific humidity": lambda h, p, t, d: plain(h, p, t, 1 / (1 + 1 / mixing_ratio(p, d))),
    "z,p,t,humidity_mixing_ratio": lambda h, p, t, d: plain(h, p, t, 1000 * mixing_ratio(p, d)),
    HEAD.replace(",", ";"): lambda *values: "{:,};{:,.1f};{};{}".format(*values).translate({44: ".", 46: ","}),
    f"{HEAD}\nft,inHg,degF,degF": lambda h, p, t, d: plain(h / 0.3048, p / 33.8639, t * 1.8 + 32, d * 1.8 + 32),
    "Altitude (feet),P (kPa),T (°C),Td (K)": lambda h, p, t, d: plain(h / 0.3048, p / 10, t, d + 273.15),
    "level,height,pressure,temperature,dew point depression": lambda h, p, t, d: plain(h // 500, h, p, t, t - d),
}


@pytest.mark.parametrize("head", SPELLINGS)
def test_one_profile_however_it_is_stated(tmp_path, head):
    assert profile(tmp_path, head, SPELLINGS[head]) == pytest.approx(profile(tmp_path, HEAD, plain), abs=0.01)


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        (HEAD, lambda h, *rest: plain(h / 1000 if h > 999 else h, *rest), "line 4.*height contradicts its pressure"),
        (HEAD, lambda h, *rest: plain(h / 0.3048, *rest), "height contradicts its pressure"),
        (HEAD, lambda h, p, *rest: plain(h, 101.1 if p > 999 else p, *rest), "height contradicts its pressure"),
        (HEAD, lambda h, *rest: plain(h + 1500, *rest), "line 2.*above sea level, not 1520"),
        (HEAD, lambda h, p, t, d: plain(h, p, 60 if t == 6 else t, d), "line 4.*temperature is not credible"),
        (HEAD, lambda h, p, t, d: plain(h, p, d, t), "line 2.*dew point does not fit"),
        (HEAD.replace("pressure", "pressure (at)"), plain, "a unit that is not known"),
        (HEAD.replace("height", "height (m AGL)"), plain, "give heights above sea level"),
        ("height,N", lambda h, *_: plain(h / 1000 if h > 999 else h, 320 * np.exp(-h / 7500)), "does not fit its h"),
        ("height,N", lambda h, *_: plain(h / 0.3048, 320 * np.exp(-h / 7500)), "does not fit its height"),
        ("z,p,t,humidity_g_m3", lambda h, p, t, _: plain(h, p, t, 5), "a unit that is not known"),
        ("z,p,t,q (kg/kg)", lambda h, p, t, _: plain(h, p, t, 5), "humidity is not between"),
    ],
    ids=range(12),
)
def test_a_number_that_contradicts_its_row_or_its_neighbours_is_refused(tmp_path, head, row, message):
    with pytest.raises(InputError, match=message):
        profile(tmp_path, head, row)


def test_two_ascents_are_not_merged(tmp_path):
    (tmp_path / "air.csv").write_text("\n".join([HEAD, *(plain(*level) for level in LEVELS * 2)]))
    with pytest.raises(InputError, match="line 7: its heights begin again"):
        read_sounding(tmp_path / "air.csv")
