from dataclasses import replace

import pytest

from frontends import Interference, InterferenceKind
from receiver.geometry import Mask
from receiver.station.health import Health
from receiver.station.status_json import SourceStatus, StationStatus
from receiver.tracking import ReceiverSettings
from receiver.tracking.navigation.sample_gaps import Gap
from receiver.tracking.status import SatelliteStatus

SETTINGS = ReceiverSettings(surface_height_m=40)
LOW = SatelliteStatus(5, "tracking", 40, 0, elevation_deg=10, azimuth_deg=90, recording=False)
RECORDED = replace(LOW, recording=True)
JAMMER = Interference(InterferenceKind.SWEEP, None, 20)
IDLE = StationStatus(
    name="",
    mode="multi",
    page=None,
    source=SourceStatus("-", "cu8"),
    load=0,
    memory_bytes=0,
    disk={},
    mask=Mask((5, 25)),
    offset_chips=None,
    events=[],
    level=None,
)


def problems_after(seconds, settings=SETTINGS, has_fix=True, may_record=True, **state):
    health = Health(settings)
    for second in range(seconds + 1):
        status = replace(IDLE, signal_seconds=second, fixes=second * has_fix, **state)
        found = list(health.problems(status, may_record))
    return found


def test_without_a_fix_a_tracked_reflection_is_enough_but_a_coasting_one_is_not():
    assert problems_after(300, has_fix=False, satellites=(RECORDED,), traces=({},)) == []
    faded = {"has_fix": False, "satellites": (replace(RECORDED, state="coasting"),), "traces": ({},)}
    assert problems_after(100, **faded) == []
    assert problems_after(130, **faded) == ["There is no fix: check the antenna"]


def test_interference_is_a_problem_only_when_it_wins():
    assert problems_after(300, interference=(JAMMER,)) == []
    (problem,) = problems_after(130, has_fix=False, interference=(JAMMER,))
    assert str(JAMMER) in problem


def test_a_satellite_in_the_mask_must_be_recorded():
    assert problems_after(100, satellites=(LOW,)) == []
    assert "nothing is recorded" in problems_after(130, satellites=(LOW,))[0]


@pytest.mark.parametrize(
    "excuse",
    [
        {"settings": ReceiverSettings()},
        {"settings": replace(SETTINGS, prns=(7,))},
        {"may_record": False},
        {"mask": Mask((5, 25), (180, 0))},
        {"traces": ({},)},
    ],
)
def test_unless_it_is_not_asked_for_or_the_cause_is_known(excuse):
    assert problems_after(130, satellites=(LOW,), **excuse) == []


def test_frequent_gaps_are_a_problem_while_they_last():
    gaps = tuple(Gap(at_s, at_s + 0.2, 0.1) for at_s in range(10, 60, 10))
    assert problems_after(100, gaps=gaps[1:]) == []
    assert problems_after(100, gaps=gaps) == ["Samples were lost at least 5 times in 10 minutes"]
    assert problems_after(620, gaps=gaps) == []


def test_hours_of_refused_events_are_a_problem():
    refused = {"reason": "no coherent reflection", "joined_to": None}
    assert problems_after(1, events=[refused] * 11) == []
    assert problems_after(1, events=[refused | {"reason": None}] + [refused] * 11) == []
    assert problems_after(1, events=[{"reason": "joined", "joined_to": "another"}] * 12) == []
    assert problems_after(1, events=[refused] * 12)[0].endswith("no coherent reflection")
