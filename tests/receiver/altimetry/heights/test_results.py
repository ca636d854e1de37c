"""Verdicts, and the flat results that are made of them."""

from dataclasses import fields, replace
from pathlib import Path

import pytest

from receiver.altimetry import Budget, EventHeight, retrieve_heights
from receiver.altimetry.exports import event_row
from receiver.altimetry.heights.across_events import AidedSearch, aided_searches, without_copies
from receiver.altimetry.heights.one_event import Job, Outcome, SearchWindow, measure
from receiver.altimetry.heights.results import Accepted, with_verdict
from receiver.altimetry.heights.retrieve import measure_all
from receiver.altimetry.methods.verdict import Quality, Refusal, Refused
from receiver.altimetry.moving_level import Moments, Span
from receiver.altimetry.series.level import no_level
from receiver.gnss import Position
from receiver.gnss.signals import L1_CA, L2C
from receiver.simulation.sums import write_event
from tests.events import event_of, write_record
from tests.scenes import ANTENNA, LAKE

PENDING = EventHeight(Path(), 7, False, None)
ACCEPTED = Accepted("phase", 850.0, 0.01, 822.0, Moments(1, 1500), Quality(cycle_slips=2), Budget(3, 4, 0, 0, 0))


def test_a_verdict_becomes_flat_fields():
    event = with_verdict(PENDING, ACCEPTED)
    assert (event.accepted, event.surface_height_m, event.reflector_height_m) == (True, 850, 822)
    assert (event.lag_s, event.cycle_slips, event.model_sigma_m, event.refusal) == (1500, 2, 5, None)
    outlier = with_verdict(event, Refused(Refusal.OUTLIER))
    assert (outlier.accepted, outlier.refusal, outlier.surface_height_m) == (False, Refusal.OUTLIER, 850)
    assert outlier.reason == "an outlier from the level that the other events give"
    assert {each.name for each in fields(Quality)} < {each.name for each in fields(EventHeight)}
    assert set(vars(ACCEPTED)) - set(vars(event)) == {"moments", "quality"}


def test_the_satellite_is_stored_and_the_kind_of_refusal_is_not():
    assert (PENDING.satellite, replace(PENDING, satellite="R07").satellite) == ("G07", "R07")
    assert event_row(PENDING)["satellite"] == "G07"
    assert "refusal" not in event_row(PENDING)


@pytest.mark.parametrize(
    ("shape", "refusal"),
    [
        ({"seconds": 3}, Refusal.TOO_SHORT),
        ({"seconds": 30, "amplitude": 0}, Refusal.NO_PEAK),
        ({"seconds": 30, "reflector_m": 20}, Refusal.FEW_FRINGES),
        ({"seconds": 60, "guess_error_m": -90}, Refusal.FAR_FROM_GUESS),
    ],
)
def test_a_refusal_has_its_kind(tmp_path, shape, refusal):
    (event,) = retrieve_heights([write_record(tmp_path, event_of(**shape)[0])]).events
    assert event.refusal is refusal


def test_the_usual_reason_goes_by_kind_and_not_by_text():
    kinds = [(Refusal.TOO_SHORT, "too short"), (Refusal.NO_PEAK, "one wording"), (Refusal.NO_PEAK, "another")]
    error = no_level([with_verdict(PENDING, Refused(*each)) for each in kinds])
    assert "The usual reason: one wording. Check --reflector-range" in str(error)


def test_only_events_of_one_link_are_copies():
    first = Outcome(with_verdict(PENDING, ACCEPTED), (), L1_CA.link(7), Span(0, 60), ANTENNA, ACCEPTED)
    outcomes = [first, replace(first, link=L2C.link(7)), replace(first, link=L1_CA.link(8)), first]
    assert [each.result.refusal for each in without_copies(outcomes)] == [None, None, None, Refusal.COPY]


def test_a_weak_peak_is_sought_where_another_event_found_water(tmp_path):
    events = event_of(30)[0], event_of(30, amplitude=0, orbit=LAKE.constellation[8])[0]
    strong, weak = (measure((write_record(tmp_path, each),), Job()) for each in events)
    window = SearchWindow(strong.accepted.surface_height_m, half_width_m=0.5, false_alarm_rate=1e-4)
    assert list(aided_searches([strong, weak])) == [AidedSearch(1, window)]


def test_each_kind_of_wrong_position_is_warned_of_once(tmp_path, caplog):
    fixes = [Position(47.61, 11.32, 1972), Position(47.61, 11.32, 2072), Position(47.62, 11.32, 1672)]
    records = []
    for index, fix in enumerate(fixes):
        (folder := tmp_path / str(index)).mkdir()
        orbit = replace(LAKE.constellation[11], prn=index + 1)
        records.append(write_event(folder, event_of(30, orbit=orbit)[0], orbit, own_fix=fix))
    assert all(each.accepted for each in measure_all(records, Job()))
    aside, above = sorted(caplog.messages)
    assert "1112 m to the side" in aside and "is -300 m from" in above
