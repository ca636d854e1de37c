"""The days' heights.csv, kept as `height` would give them from all their records at once.

A new record can change the rows of its own pass, whose pieces are joined, and those of simultaneous events, whose weak
peaks it confirms. Only these are measured again, so the work does not grow with the archive. The water is then chosen
anew among the surfaces of all these days' events.
"""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from receiver.altimetry.exports import FORMAT_VERSION, event_row, events_csv
from receiver.altimetry.heights.across_events import LONGEST_GAP_S, SIMULTANEOUS_S
from receiver.altimetry.heights.one_event import Job, Outcome, measure
from receiver.altimetry.heights.results import Heights
from receiver.altimetry.heights.retrieve import measure_together
from receiver.altimetry.heights.water import choose_water
from receiver.altimetry.moving_level import Span
from receiver.errors import InputError
from receiver.files import read_text, replace_file
from receiver.gnss import Satellite, System, from_utc_text
from receiver.station.folder import HEIGHTS_NAME
from receiver.station.outcome_store import load_outcomes, save_outcomes

Row = dict[str, str]

_BATCH = 24  # records between writes, so that a kill undoes little of a long catching up
_ROUNDING_S = 2.0  # a table's times are whole seconds
_COLUMNS = events_csv([]).strip().split(",")


def _of_gps(row: Row) -> str:
    prn = row.get("prn") or ""
    return Satellite.of(System.GPS, int(prn)) if prn.isdecimal() else ""


def _read(table: Path) -> list[Row]:
    """A column that the table's release did not have is empty, but for the datum and the satellite."""
    if not (table.exists() and table.stat().st_size):
        return []
    rows = list(csv.DictReader(read_text(table).splitlines()))
    versions = [str(each + 1) for each in range(FORMAT_VERSION)]
    if any(row.get("format_version") not in versions or row.keys() - _COLUMNS for row in rows):
        raise InputError(f"{table} has been changed, or is of a newer glintrx: move it away.")
    return [dict.fromkeys(_COLUMNS, "") | {"datum": Heights.datum, "satellite": _of_gps(row)} | row for row in rows]


def _row(outcome: Outcome) -> Row:
    event = outcome.result
    names = {"record": event.record.name, "joined_to": event.joined_to and event.joined_to.name}
    return next(csv.DictReader(events_csv([event_row(event) | names]).splitlines()))


def _span(row: Row) -> Span:
    middle_s = from_utc_text(row["time_utc"])
    half_s = float(row["duration_s"]) / 2
    return Span(middle_s - half_s, middle_s + half_s)


def _passes(rows: Mapping[Path, Row]) -> Iterator[list[Path]]:
    """Each signal's records, parted wherever a gap is too long for them to be joined."""
    by_link = defaultdict(list)
    for path, row in rows.items():
        by_link[row["satellite"], row["signal"]].append((_span(row), path))
    for records in by_link.values():
        passes: list[list[Path]] = []
        end_s = -math.inf
        for span, path in sorted(records):
            if span.start_s > end_s + LONGEST_GAP_S + _ROUNDING_S:
                passes.append([])
            passes[-1].append(path)
            end_s = max(end_s, span.end_s)
        yield from passes


def _near(rows: Mapping[Path, Row], spans: Sequence[Span], reach_s: float) -> set[Path]:
    """The records whose middles are within reach of any of the spans."""
    middles_s = {path: _span(row).middle_s for path, row in rows.items()}
    reach_s += _ROUNDING_S
    return {
        path
        for path, at_s in middles_s.items()
        for first_s, last_s in spans
        if first_s - reach_s < at_s < last_s + reach_s
    }


def _measure(paths: tuple[Path, ...], job: Job) -> Outcome:
    """A record on which the retrieval fails is listed with the error, so that it does not hold up the others."""
    try:
        return measure(paths, job)
    except (ArithmeticError, LookupError, MemoryError, ValueError) as error:
        return Outcome.of_bad_file(paths, InputError(f"{paths[0].name} cannot be measured: {error!r}"))


class HeightTables:
    """The tables of these days. `rows` are by their records' paths, and stay when a record is deleted."""

    def __init__(self, days: Sequence[Path], job: Job) -> None:
        self._job = job
        self.rows = {day / row["record"]: row for day in days for row in _read(day / HEIGHTS_NAME)}
        stored = load_outcomes(days[0].parent) if days else {}
        self._unchosen = {path: each for path, each in stored.items() if path in self.rows}
        self._alone: dict[tuple[Path, ...], Outcome] = {}  # of searches that nothing aided

    def add(self, records: Sequence[Path]) -> None:
        """Gives rows to new records of one day, and revises the rows that they change."""
        for first in range(0, len(records), _BATCH):
            fresh = records[first : first + _BATCH]
            self._unchosen |= self._revised(fresh)
            save_outcomes(fresh[0].parent.parent, self._unchosen)
            changed = {path: row for path, row in self._chosen().items() if row != self.rows.get(path)}
            self.rows |= changed
            # The new records' own table comes last: after a kill before that, they are still new.
            own_day = fresh[0].parent
            for day in [*{path.parent for path in changed} - {own_day}, own_day]:
                replace_file(
                    day / HEIGHTS_NAME, events_csv([row for path, row in self.rows.items() if path.parent == day])
                )

    def _chosen(self) -> dict[Path, Row]:
        paths = sorted(self._unchosen)
        outcomes, _ = choose_water([self._unchosen[each] for each in paths], self._job.search_m, has_guess=True)
        return dict(zip(paths, map(_row, outcomes), strict=True))

    def _run(self, tasks: Sequence[tuple[tuple[Path, ...], Job]]) -> Iterator[Outcome]:
        for paths, job in tasks:
            if job is self._job and paths not in self._alone:
                self._alone[paths] = _measure(paths, job)
            yield self._alone[paths] if job is self._job else _measure(paths, job)

    def _each_alone(self, records: Sequence[Path]) -> dict[Path, Outcome]:
        return {each.paths[0]: each for each in self._run([((path,), self._job) for path in records])}

    def _measurable(self, rows: Mapping[Path, Row]) -> dict[Path, Row]:
        """A piece stays withdrawn if the record that has its share of the height is gone."""
        present = {path.name for path in rows if path.exists()}
        return {
            path: row
            for path, row in rows.items()
            if row["time_utc"] and path.name in present and (row["joined_to"] or path.name) in present
        }

    def _revised(self, fresh: Sequence[Path]) -> dict[Path, Outcome]:
        new = self._each_alone(fresh)
        rows = self._measurable(self.rows | {path: _row(each) for path, each in new.items()})
        passes = list(_passes(rows))
        spans = []  # in which an event's middle may have come or gone
        for pieces in passes:
            if new.keys() & pieces:
                alone = map(_row, self._each_alone(pieces).values())
                middles_s = [_span(row).middle_s for row in alone if row["time_utc"]]
                spans.append(Span(min(middles_s), max(middles_s)))
        changing = _near(rows, spans, SIMULTANEOUS_S)
        aiding = _near(rows, spans, 2 * SIMULTANEOUS_S)
        needed = sorted(path for pieces in passes if aiding.intersection(pieces) for path in pieces)
        outcomes = measure_together(needed, self._job, self._run)
        return new | {each.paths[0]: each for each in outcomes if each.paths[0] in changing and not each.unreadable}
