"""Cutting tones and sweeps out of the short-time spectrum. Bins are only dropped, so nothing turns or is delayed."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from frontends._condition import Floats, Frame
from frontends._excise import SEGMENTS_AT_ONCE, Segments
from frontends.description import Missing
from frontends.interference import InterferenceKind, Sightings
from frontends.mitigation.coarse import requantised
from frontends.mitigation.spectrum import (
    TONE_RATIO,
    Spectrum,
    Tone,
    floor_between_sweeps,
    split_comb,
    sweep_segments,
    total_db,
)
from frontends.mitigation.stuck import stuck_cells
from frontends.spec import SampleSpec

_POWER_CHANGE = 1.03  # six times the scatter between two frames of noise; a tone of -15 dB adds as much
_GLANCE_S = 5.0  # between looks for tones that did not change the power
_COARSE_GLANCE_S = 1.0  # behind a 2-bit front end's AGC, none does
_SURVEY_S = 30.0  # between looks for weaker ones and for such sweeps, which cost twenty times as much
_BUSY_GLANCE_S = 0.25  # while something is being cut out
_BIN_HZ = 500.0  # of the notch's segments, roughly: a notch is then 3 to 7 kHz wide
_MOST_POINTS = 1 << 14  # a quarter of a frame
_SWEEP_POINTS = (8, 32, 128, 512)  # one of them suits every sweep that is too fast for the notch
_SURVEY_SAMPLES = 1 << 16  # enough for what lasts
_HARMFUL_DBHZ = 50.0  # a weaker tone disturbs a channel no more than a strong satellite does
_HYSTERESIS_DB = 3.0  # so that a notch does not come and go
_TONE_MARGIN_BINS = 2  # beyond those over TONE_RATIO, the window's skirts are down in the noise
_SWEEP_RATIO = 5.0  # which takes 0.7 % of the noise's bins as well
_STEADY_BINS = 24  # a tone of 30 dB is not so wide; beside a sweep, what is wider is part of it
_DC_HZ = 100.0  # what is nearer to 0 Hz is a step in the radio's own offset: it is cut out, but not named
_DRIFT_WIDTHS = 10  # a tone's width is at least its drift in a frame, and about so many frames pass between looks
_STUCK_VALUES = 512  # no noise repeats for so long, and a shorter stretch is too weak to be named
_LEAST_POWER = 1e-20  # from it to its inverse, a spectrum's powers fit a float


def has_changed(power: float, earlier: float) -> bool:
    return not earlier / _POWER_CHANGE <= power <= earlier * _POWER_CHANGE


def _live(frame: Frame, part: slice) -> Floats:
    """That part's values without any stuck stretches, and about their own mean, since those move the frame's."""
    values = frame.centred(part)
    if (is_stuck := stuck_cells(frame.values[part], _STUCK_VALUES)).any():
        values = values[~is_stuck.repeat(_STUCK_VALUES)[: len(values)]]
    return Frame(values, frame.width).centred() if len(values) else values


class Excised(NamedTuple):
    frame: Frame
    stored: Frame  # as it came; the same object if nothing was cut out


class _Cut(NamedTuple):
    """The arguments of Segments.excised."""

    segments: Segments
    floor: Floats
    ratio: float
    margin: int
    follows: bool

    def apply(self, values: Floats) -> tuple[Floats, float]:
        return self.segments.excised(values, self.floor, self.ratio, self.margin, self.follows)


def _useful_share(cuts: list[_Cut], values: Floats, edge: int) -> float:
    """In proportion to the C/N0 that these cuts leave."""
    kept = 1.0
    for cut in cuts:
        values, gone = cut.apply(values)
        kept *= 1 - gone
    return kept**2 / (Frame(values[edge:-edge], 1).power or math.inf)


class Exciser:
    """Surveys a frame when its power differs from that of the last one surveyed, and otherwise only now and then."""

    def __init__(self, spec: SampleSpec, sightings: Sightings) -> None:
        self._spec = spec
        self._sightings = sightings
        self._width = width = spec.values_per_sample
        self._long = Segments(min(1 << round(math.log2(spec.rate_hz / _BIN_HZ)), _MOST_POINTS), width)
        self._short = [Segments(points, width) for points in _SWEEP_POINTS]
        self._hop = self._long.points // 2 * width  # in values
        self._cuts: list[_Cut] = []
        self._is_swept = False
        self._surveyed_power = 0.0
        self._next_survey_s = 0.0
        self._next_glance_s = 0.0

    def _harmful(self, spectrum: Spectrum) -> tuple[list[Tone], list[Tone]]:
        """A comb's lines, if together they are; and the tones that are."""
        least_dbhz = _HARMFUL_DBHZ - (_HYSTERESIS_DB if self._cuts else 0)
        comb, tones = split_comb(spectrum.tones(), self._is_swept)
        is_harmful = total_db(line.density_dbhz for line in comb) > least_dbhz
        return comb if is_harmful else [], [tone for tone in tones if tone.density_dbhz > least_dbhz]

    def _notch(self, spectrum: Spectrum) -> _Cut:
        return _Cut(self._long, spectrum.floor, TONE_RATIO, _TONE_MARGIN_BINS, follows=True)

    def _best_with_sweep(self, sweep: _Cut, spectrum: Spectrum, values: Floats) -> list[_Cut]:
        """The notch alone, which suits the fastest sweeps and the slowest; or the sweep's cut, and then any notch."""
        rest = Spectrum(sweep.apply(values)[0], self._long, self._spec)
        choices = [self._notch(spectrum)], [sweep, self._notch(rest)] if any(self._harmful(rest)) else [sweep]
        return max(choices, key=lambda cuts: _useful_share(cuts, values, self._hop // 2))

    def _survey(self, values: Floats, for_sweeps: bool) -> None:
        """Names what the values hold, and chooses the cuts."""
        spectrum = Spectrum(values, self._long, self._spec)
        values = values[-_SURVEY_SAMPLES * self._width :]
        segments = sweep_segments(values, self._short, self._width) if for_sweeps else None
        self._is_swept = segments is not None
        comb, tones = self._harmful(spectrum)
        self._cuts = [self._notch(spectrum)] if comb or tones else []
        sweep_levels_db = [total_db(line.level_db for line in comb)] if comb else []
        if segments:
            floor, level_db = floor_between_sweeps(values, segments)
            sweep_levels_db.append(level_db)
            self._cuts = self._best_with_sweep(_Cut(segments, floor, _SWEEP_RATIO, 0, follows=False), spectrum, values)
            tones = [tone for tone in tones if tone.width_hz < _STEADY_BINS * self._spec.rate_hz / self._long.points]
        if sweep_levels_db:
            self._sightings.note(InterferenceKind.SWEEP, max(sweep_levels_db))
        tones = [tone for tone in tones if abs(tone.offset_hz + self._spec.sampled_if_hz) > _DC_HZ]
        self._sightings.note_tones((tone.offset_hz, tone.level_db, _DRIFT_WIDTHS * tone.width_hz) for tone in tones)

    def _look(self, frame: Frame) -> None:
        now_s = self._sightings.now_s
        is_new = has_changed(frame.power, self._surveyed_power)
        if not is_new and now_s < self._next_glance_s:
            return
        if len(frame.values) < 2 * self._hop or not _LEAST_POWER < frame.power < 1 / _LEAST_POWER:
            return
        is_due = is_new or now_s >= self._next_survey_s
        if is_due or self._cuts or self._shows_tone(frame):
            part = slice(None if is_new and self._surveyed_power else _SURVEY_SAMPLES * self._width)
            if len(values := _live(frame, part)) < 2 * self._hop:
                return
            self._survey(values, for_sweeps=is_due or self._is_swept)
        if is_due:
            self._surveyed_power = frame.power
            self._next_survey_s = now_s + _SURVEY_S
        quiet_s = _COARSE_GLANCE_S if frame.is_coarse else _GLANCE_S
        self._next_glance_s = now_s + (_BUSY_GLANCE_S if self._cuts else quiet_s)

    def _shows_tone(self, frame: Frame) -> bool:
        """At a glance, which sees those of -9 dB and more."""
        segments = self._short[-1]
        values = frame.centred(slice((SEGMENTS_AT_ONCE + 1) * segments.points // 2 * self._width))
        return bool(Spectrum(values, segments, self._spec).tones())

    def _cut(self, cuts: list[_Cut], before: Frame | None, frame: Frame, after: Frame | None) -> Excised:
        """Segments reach into the frames on both sides, or else into zeros."""
        count = len(frame.values)
        edge = 2 * self._hop
        values = np.zeros(count + -count % self._hop + 2 * edge, np.float32)
        earlier = before.values[-edge:] if before else frame.values[:0]
        later = after.values[:edge] if after else frame.values[:0]
        joined = Frame(np.concatenate([earlier, frame.values, later]).astype(np.float32), self._width).centred()
        values[edge - len(earlier) :][: len(joined)] = joined
        for cut in cuts:
            values, _ = cut.apply(values)
        cleaned = Frame(values[edge : edge + count], self._width, may_be_wild=True)
        if frame.is_coarse:
            gain = math.sqrt(frame.power / cleaned.power) if cleaned.power > 0 else 0
            cleaned = requantised(cleaned.values * np.float32(gain), self._width)
        return Excised(cleaned, frame)

    def excised(self, frames: Iterable[Frame | Missing]) -> Iterator[Excised | Missing]:
        """A frame that is to be cut waits for the next."""
        values_per_s = self._spec.rate_hz * self._width
        before = waiting = None
        cuts: list[_Cut] = []
        for frame in frames:
            if waiting:
                yield self._cut(cuts, before, waiting, None if isinstance(frame, Missing) else frame)
                before = waiting
                waiting = None
            if isinstance(frame, Missing):
                before = None
                yield frame
                continue
            self._sightings.now_s += len(frame.values) / values_per_s
            last_cuts = self._cuts
            self._look(frame)
            if cuts := self._cuts or last_cuts:  # a survey misses what ends in a frame's first samples
                waiting = frame
            else:
                before = frame
                yield Excised(frame, frame)
        if waiting:
            yield self._cut(cuts, before, waiting, None)
