import pytest

from receiver.altimetry.moving_level import Moments, Observable, Reading, ReadingTable, Span

READING = Reading(Span(100, 400), Moments(1, lag_s=1500), 0.0, 0.01, "G1")


def test_a_reading_sees_a_rising_level_later_by_its_lag():
    table = ReadingTable.of([READING])
    assert table.weights[0] @ table.nodes_gps_s[0] == pytest.approx(250 + 1500)


def test_readings_are_grouped_by_source_and_observable():
    table = ReadingTable.of(
        [READING._replace(source="G2"), READING._replace(observable=Observable.PHASE), READING, READING]
    )
    assert table.group.tolist() == [2, 1, 0, 0]
    assert table[table.observable == Observable.PHASE].group.tolist() == [1]
