"""Calibrating a second antenna on the direct signals that both antennas see.

Its delay is searched for and then followed, since the slaves need it at once. Its phase is only measured, satellite by
satellite: altimetry/events/calibration.py makes one correction of that.
"""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats, Records
from receiver.geometry import Lever
from receiver.gnss import Signal, direction
from receiver.records import BLOCK_S
from receiver.records.calibration import PROBE, PROBES, Calibration
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import CHECK_S, Tracker
from receiver.tracking.navigation.visibility import LookAngles, Sky
from receiver.tracking.nco import block_periods, dump_periods
from receiver.tracking.recording.bit_alignment import BitAlignment, log_likelihood_ratios
from receiver.tracking.recording.probe import TAPS, Probe, Reading

log = logging.getLogger(__name__)

_CELLS = (np.arange(PROBES * TAPS) - PROBES * TAPS // 2) / 2  # of the search, in chips or BOC's half chips: every tap
_WHOLE_SKY = 24  # a system with fewer satellites is regional, and may have none in view
_SEARCHED_SATELLITES = 3  # in a round. Their direct signals share one delay, and their reflections do not
_SEARCH_STRIDE = 0.382  # of the sky, by the golden ratio: a round has high and low ones, and all come in turn
_APART_CHIPS = 1.5  # a reflection so far behind has a peak of its own
_PREFERENCE_PER_CHIP = 0.03  # for a short delay, so that a peak which may be a reflection is taken for one
_LEAST_SNR = 12.0  # noise reaches it once in 2000 readings
_CONVINCING_SNR = 40.0  # and this once in a million. It is 23 dB-Hz
_SIDE_LOBE = 0.1  # C/A's highest is 0.064; the rest allows for a tap that misses the reflection's top
_MOST_LEAK = 0.6  # with more, the sum may be nothing but the reflection's flank or side lobe
_RESOLVED_CHIPS = 0.35  # a nearer reflection cannot be told from the direct signal, and moves the delay by less
_LEAK_ERROR = 0.3  # what a leak of 1 typically does to a probe, in the units of 1 / sqrt(SNR)
_LEAST_GAIN = 0.05  # of the delay's loop, which then averages four seconds
_MOST_LAG_CHIPS = 0.1  # of the delay behind the earliest satellite's: weak reflections scatter them by about so much
_FADED_SHARE = 0.25  # of the usual amplitude: less is only side lobes, so the delay has jumped
_MOST_MISSES = 5  # lock checks in a row, before the search begins again
_PATIENCE_CHECKS = 50  # without a direct signal, before a warning: by then every satellite has been searched
_FURTHEST_TAP_CHIPS = 500  # the engine's reach
_REFLECTED, _LATE, _PROMPT, _EARLY = range(TAPS)


class _Target(NamedTuple):
    """Where the model puts a satellite's two rays in the second antenna."""

    angles: LookAngles
    direct_chips: float  # behind the master, by the lever alone
    excess_chips: float  # of the reflection behind that


def probed_signal(signals: Sequence[Signal]) -> Signal:
    """A band's signals share the tuner's phase and delay, so one serves for all. Side peaks put BOC second."""

    def faults(signal: Signal) -> tuple[bool, bool, int]:
        has_short_symbols = dump_periods(signal) < block_periods(signal)
        return has_short_symbols, len(signal.numbers) < _WHOLE_SKY, signal.modulation.cells_per_chip

    return min(signals, key=faults)


def _likeliest_delay_chips(waveforms: Sequence[tuple[_Target, Floats]], cells_chips: Floats) -> float | None:
    """The delay that puts the most amplitude at the satellites' direct signals and at their reflections."""
    scores = np.zeros(len(cells_chips))
    for target, amplitudes in waveforms:
        direct_chips = cells_chips + target.direct_chips
        direct = np.interp(direct_chips, cells_chips, amplitudes, 0, 0)
        is_near = abs(cells_chips - (direct_chips + target.excess_chips)[:, None]) <= 0.5  # the model is only a guess
        reflected = (is_near * amplitudes).max(axis=1)
        scores += direct + reflected if target.excess_chips > _APART_CHIPS else np.maximum(direct, reflected)
    scores *= 1 - _PREFERENCE_PER_CHIP * abs(cells_chips)
    return float(cells_chips[scores.argmax()]) if scores.any() else None


class Calibrator:
    """Of one band. Call check() at each lock check while it is recorded, and rest() otherwise."""

    def __init__(self, tracker: Tracker, indexes: Sequence[int], lever_m: Lever) -> None:
        self.delay_chips = 0.0  # of the second antenna behind the first, as last seen
        self.masters: list[Channel] = []  # the highest first
        self.signal = probed_signal(tracker.signals)
        self._cells_chips = _CELLS / self.signal.modulation.cells_per_chip
        self._tracker = tracker
        self._indexes = indexes
        self._lever_m = lever_m
        self._probes: dict[int, Probe] = {}  # by channel
        self._trial_chips: float | None = None  # where the probes look; None during the search
        self._waveforms: list[tuple[_Target, Floats]] = []  # of this round of the search
        self._dwells = 0
        self._updates = 0  # of the delay's loop, since the search
        self._own_chips: dict[int, float] = {}  # each satellite's running mean of the delay, by PRN
        self._misses = 0
        self._unseen_checks = 0
        self._alignment = BitAlignment(dump_periods(self.signal))
        self._warned_of_lag = False
        self._usual_amplitude = 0.0

    def rest(self) -> None:
        for index in self._probes:
            self._tracker.engine.stop(index)
        self._probes = {}
        self.masters = []

    def check(self, sky: Sky, reflector_height_m: float, gps_s: float) -> Calibration | None:
        """What the probes have seen since the last call, if anything. The height is the second antenna's."""
        channels = [each for each in self._tracker.channels.values() if each.sync.is_found and each.link in sky]
        channels.sort(key=lambda each: -sky[each.link].elevation_deg)
        targets = {each: self._target(sky[each.link], reflector_height_m) for each in channels[:PROBES]}
        readings = [(each.master, each.read()) for each in self._probes.values() if each.master in targets]
        found = [(targets[master], master, reading) for master, reading in readings if reading]
        self._compare_bits([reading for _, _, reading in found])
        probes = None
        if self._trial_chips is None:
            self._note_waveform(found, len(targets))
        elif found:
            probes = self._follow(found)
        if is_misaligned := self._alignment.is_misaligned:
            probes = np.zeros(PROBES, PROBE)
        self._warn_if_unseen(probes is not None)
        self._aim(targets)
        if probes is None:
            return None
        middle_gps_s = gps_s - (CHECK_S + BLOCK_S) / 2
        return Calibration(
            np.array([middle_gps_s]), np.array([self.delay_chips]), probes[None], np.array([is_misaligned])
        )

    def _compare_bits(self, readings: Sequence[Reading]) -> None:
        """On each satellite's prompt tap, or during the search on the strongest tap of all. A pilot has no bits."""
        if self.signal.pilot_secondary or not readings:
            return
        if self._trial_chips is None:
            taps = [(sums, each.direct) for each in readings for sums in each.sums.T]
            pairs = [max(taps, key=lambda pair: abs(pair[0]).mean())]
        else:
            pairs = [(each.sums[:, _PROMPT], each.direct) for each in readings]
        self._alignment.update([log_likelihood_ratios(*pair, dump_periods(self.signal)) for pair in pairs])
        if self._alignment.is_misaligned and not self._warned_of_lag:
            self._warned_of_lag = True
            log.warning(
                "By its data bits, the second antenna is %s the first, as after a lost buffer. While that lasts, its "
                "records give no heights. Both streams must start on the same sample, and lose none.",
                self._alignment.lag_text(),
            )

    def _target(self, angles: LookAngles, reflector_height_m: float) -> _Target:
        towards = direction(angles.elevation_deg, angles.azimuth_deg)
        chip_m = self.signal.chip_m
        return _Target(angles, -float(towards @ self._lever_m) / chip_m, 2 * reflector_height_m * towards[2] / chip_m)

    def _note_waveform(self, found: Sequence[tuple[_Target, Channel, Reading]], satellites: int) -> None:
        if len(found) != PROBES:
            return
        amplitudes = np.concatenate([abs(each.ratios) * (each.snrs > _LEAST_SNR) for _, _, each in found])
        self._waveforms.append((found[0][0], amplitudes))
        if len(self._waveforms) >= min(_SEARCHED_SATELLITES, satellites):
            self._trial_chips = _likeliest_delay_chips(self._waveforms, self._cells_chips)
            self._waveforms = []
            self._updates = 0
            self._own_chips = {}
            self._misses = 0
            self._usual_amplitude = 0.0
            self.rest()

    def _entry(self, target: _Target, master: Channel, reading: Reading) -> tuple[float, ...]:
        """A PROBE, whose satellite is 0 unless this is the direct signal."""
        assert self._trial_chips is not None
        signal = self.signal
        sizes = abs(reading.ratios) + 1e-9
        overlap = max(abs(float(signal.correlation(np.array(target.excess_chips)))), _SIDE_LOBE)
        resolved_chips = _RESOLVED_CHIPS / signal.modulation.cells_per_chip
        leak = overlap * sizes[_REFLECTED] / sizes[_PROMPT]
        if reading.snrs[_PROMPT] < _LEAST_SNR or (leak > _MOST_LEAK and target.excess_chips > resolved_chips):
            return (0,) * len(PROBE.descr)
        error_chips = (sizes[_LATE] - sizes[_EARLY]) / (sizes[_LATE] + sizes[_EARLY]) / signal.modulation.dll_slope
        delay_chips = self._trial_chips + target.direct_chips + error_chips
        ratio = reading.ratios[_PROMPT]
        angles = target.angles.elevation_deg, target.angles.azimuth_deg
        return master.link.satellite.prn, ratio.real, ratio.imag, reading.snrs[_PROMPT], leak, delay_chips, *angles

    def _measured_chips(self, probes: Records, delays_chips: Floats, gain: float) -> float:
        """The weighted mean, but never far behind the earliest, or strong reflections would draw it after them."""
        seen = {int(prn): float(chips) for prn, chips in zip(probes["prn"], delays_chips, strict=True) if prn}
        for prn, chips in seen.items():
            before = self._own_chips.get(prn, self.delay_chips)
            self._own_chips[prn] = before + gain * (chips - before)
        weights = probes["snr"] / (1 + probes["snr"] * (_LEAK_ERROR * probes["leak"]) ** 2)
        earliest_chips = min(self._own_chips[prn] for prn in seen)
        return min(float(np.average(delays_chips, weights=weights)), earliest_chips + _MOST_LAG_CHIPS)

    def _follow(self, found: Sequence[tuple[_Target, Channel, Reading]]) -> Records | None:
        """A step of the delay's loop. The probes are returned if the slaves too have been at their delay."""
        assert self._trial_chips is not None
        probes = np.array([self._entry(*each) for each in found], PROBE)
        amplitudes = np.hypot(probes["ratio_i"], probes["ratio_q"])
        amplitude = float(amplitudes.mean())
        is_convincing = self._updates or ((probes["snr"] > _CONVINCING_SNR) & (amplitudes > _SIDE_LOBE)).any()
        if not (is_convincing and amplitude > _FADED_SHARE * self._usual_amplitude):
            self._misses += 1
            if self._misses >= _MOST_MISSES or not self._updates:
                self._trial_chips = None
            return None
        self._misses = 0
        self._updates += 1
        gain = max(2 / (self._updates + 1), _LEAST_GAIN)
        delays_chips = probes["probe_delay"] - [target.direct_chips for target, _, _ in found]
        self._trial_chips += gain * (self._measured_chips(probes, delays_chips, gain) - self._trial_chips)
        self._usual_amplitude += gain * (amplitude - self._usual_amplitude)
        self.delay_chips = self._trial_chips
        if self._updates > 1:
            return np.concatenate([probes, np.zeros(PROBES - len(probes), PROBE)])
        name = self.signal.name.upper()
        log.info("On %s the second antenna is %.1f chips behind the first.", name, self.delay_chips)
        return None

    def _warn_if_unseen(self, is_seen: bool) -> None:
        self._unseen_checks = 0 if is_seen else self._unseen_checks + 1
        if self._unseen_checks == _PATIENCE_CHECKS:
            log.warning(
                "The second antenna shows no direct signal on %s within %d chips and 1 Hz of the first one's, so it "
                "cannot be calibrated. While that lasts, its records give heights only with --shared-tuner.",
                self.signal.name.upper(),
                self._cells_chips[-1],
            )

    def _aim(self, targets: Mapping[Channel, _Target]) -> None:
        """All probes at the next satellite of the search, or else one at each satellite."""
        if self._trial_chips is None:
            self.rest()
            if targets:
                master = list(targets)[int(self._dwells * _SEARCH_STRIDE % 1 * len(targets))]
                self._dwells += 1
                taps = zip(self._indexes, self._cells_chips.reshape(PROBES, TAPS), strict=True)
                self._probes = {index: Probe(self._tracker, index, master, chips) for index, chips in taps}
        else:
            self._aim_at_each(targets, self._trial_chips)
        self.masters = list(targets)

    def _aim_at_each(self, targets: Mapping[Channel, _Target], delay_chips: float) -> None:
        for index in [index for index, each in self._probes.items() if each.master not in targets]:
            self._tracker.engine.stop(index)
            del self._probes[index]
        running = {each.master: each for each in self._probes.values()}
        arm_chips = self.signal.modulation.dll_spacing_chips / 2
        for master, target in targets.items():
            offsets_chips = np.array([min(target.excess_chips, _FURTHEST_TAP_CHIPS), arm_chips, 0, -arm_chips])
            taps_chips = delay_chips + target.direct_chips + offsets_chips
            if master in running:
                running[master].move(taps_chips)
            else:
                index = next(each for each in self._indexes if each not in self._probes)
                self._probes[index] = Probe(self._tracker, index, master, taps_chips)
