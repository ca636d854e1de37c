"""Cutting tones and sweeps out of the short-time spectrum. Bins are only dropped, so no phase turns and nothing is delayed."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from frontends._condition import Floats, Frame
from frontends._excise import SEGMENTS_AT_ONCE, Segments
from frontends.description import Missing
from frontends.interference import InterferenceKind, Sightings
from frontends.mitigation.coarse import requantised
from frontends.mitigation.spectrum import TONE_RATIO, Spectrum, Tone, floor_between_sweeps, sweep_segments
from frontends.spec import SampleSpec

POWER_CHANGE = 1.03  # six times the scatter between two frames of noise; a tone of -15 dB adds as much
_GLANCE_S = 1.0  # between looks for tones that did not change the power, as behind a 2-bit front end's AGC
_QUIET_SURVEY_S = 30.0  # and between looks for such sweeps, which cost ten times as much
_BUSY_SURVEY_S = 0.25  # while something is being cut out
_BIN_HZ = 500.0  # of the notch's segments, roughly: a notch is then 3 to 7 kHz wide
_MOST_POINTS = 1 << 14  # a quarter of a frame
_SWEEP_POINTS = (8, 32, 128, 512)  # one of them suits every sweep that is too fast for the notch
_SWEEP_SAMPLES = 1 << 16  # the most that are searched for a sweep
_HARMFUL_DBHZ = 50.0  # a weaker tone disturbs a channel no more than a strong satellite does
_HYSTERESIS_DB = 3.0  # so that a notch does not come and go
_TONE_MARGIN_BINS = 2  # beyond those over TONE_RATIO, the window's skirts are down in the noise
_SWEEP_RATIO = 5.0  # which takes 0.7 % of the noise's bins as well
_COMB_LINES = 5  # a fast sweep repeats, so its spectrum is many lines, which are no tones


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
        self._surveyed_power = 0.0
        self._next_survey_s = 0.0
        self._next_glance_s = 0.0

    def _harmful(self, spectrum: Spectrum) -> list[Tone]:
        least_dbhz = _HARMFUL_DBHZ - (_HYSTERESIS_DB if self._cuts else 0)
        return [tone for tone in spectrum.tones() if tone.density_dbhz > least_dbhz]

    def _notch(self, spectrum: Spectrum) -> _Cut:
        return _Cut(self._long, spectrum.floor, TONE_RATIO, _TONE_MARGIN_BINS, follows=True)

    def _is_due(self, frame: Frame) -> bool:
        now_s = self._sightings.now_s
        if (
            now_s >= self._next_survey_s
            or not frame.power / POWER_CHANGE <= self._surveyed_power <= frame.power * POWER_CHANGE
        ):
            return True
        if now_s < self._next_glance_s:
            return False
        self._next_glance_s = now_s + _GLANCE_S
        values = frame.centred(slice((SEGMENTS_AT_ONCE + 1) * self._hop))
        return bool(self._harmful(Spectrum(values, self._long, self._spec)))

    def _survey(self, frame: Frame) -> None:
        """Names what the frame holds, and chooses the cuts."""
        values = frame.centred()
        spectrum = Spectrum(values, self._long, self._spec)
        tones = self._harmful(spectrum)
        self._cuts = [self._notch(spectrum)] if tones else []
        values = values[-_SWEEP_SAMPLES * self._width :]
        if segments := sweep_segments(values, self._short, self._width):
            floor, level_db = floor_between_sweeps(values, segments)
            self._sightings.note(InterferenceKind.SWEEP, level_db)
            cut = _Cut(segments, floor, _SWEEP_RATIO, 0, follows=False)
            rest = Spectrum(cut.apply(values)[0], self._long, self._spec)
            both = [cut, self._notch(rest)] if self._harmful(rest) else [cut]
            choices = [self._notch(spectrum)], both
            self._cuts = max(choices, key=lambda cuts: _useful_share(cuts, values, self._hop // 2))
            tones = [each for each in self._harmful(rest) if len(tones) < _COMB_LINES]
        for tone in tones:
            self._sightings.note(InterferenceKind.TONE, tone.level_db, tone.offset_hz, tone.width_hz)
        now_s = self._sightings.now_s
        self._surveyed_power = frame.power
        self._next_survey_s = now_s + (_BUSY_SURVEY_S if self._cuts else _QUIET_SURVEY_S)
        self._next_glance_s = now_s + _GLANCE_S

    def _cut(self, before: Frame | None, frame: Frame, after: Frame | None) -> Excised:
        """Segments reach into the frames on both sides, or else into zeros."""
        count = len(frame.values)
        edge = 2 * self._hop
        values = np.zeros(count + -count % self._hop + 2 * edge, np.float32)
        earlier = before.values[-edge:] if before else frame.values[:0]
        later = after.values[:edge] if after else frame.values[:0]
        joined = Frame(np.concatenate([earlier, frame.values, later]).astype(np.float32), self._width).centred()
        values[edge - len(earlier) :][: len(joined)] = joined
        for cut in self._cuts:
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
        for frame in frames:
            if waiting:
                yield self._cut(before, waiting, None if isinstance(frame, Missing) else frame)
                before = waiting
                waiting = None
            if isinstance(frame, Missing):
                before = None
                yield frame
                continue
            self._sightings.now_s += len(frame.values) / values_per_s
            if len(frame.values) >= 2 * self._hop and self._is_due(frame):
                self._survey(frame)
            if self._cuts:
                waiting = frame
            else:
                before = frame
                yield Excised(frame, frame)
        if waiting:
            yield self._cut(before, waiting, None)
