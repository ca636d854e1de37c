"""A record's arms as a delay waveform and as a delay-Doppler map, both relative to the master's amplitude."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.records.record import Arms

_JUMP_CHIPS = 0.04  # between sums: a delay that follows the geometry moves far less, so the offset was moved
_WINDOW_S = 2.56  # 128 sums of 20 ms, or 512 of 5 ms, for the FFT
_FEWEST_SUMS = 8  # a record with fewer is taken as empty
_TOP_CHIPS = 0.26  # arms up to a quarter chip from the highest are on the peak's rounded top


@dataclass(frozen=True)
class Waveform:
    """`amplitude` has the noise taken out. `reflected` is the part that turns against the master, so it lacks the
    direct signal's flank; it needs a fringe or more, and is too small where the reflection overlaps the master."""

    delay_chips: Floats
    amplitude: Floats
    reflected: Floats

    def peak(self) -> tuple[float, float]:
        """The reflection's delay and amplitude, from a parabola through the arms near the top."""
        best = int(self.reflected.argmax())
        delay_chips = float(self.delay_chips[best])
        near = abs(self.delay_chips - delay_chips) < _TOP_CHIPS
        if len(set(self.delay_chips[near])) >= 3 and 0 < best < len(near) - 1:
            bend, slope, _ = np.polyfit(self.delay_chips[near] - delay_chips, self.reflected[near], 2)
            delay_chips += float(np.clip(-slope / (2 * bend), -_TOP_CHIPS / 2, _TOP_CHIPS / 2)) if bend < 0 else 0
        return delay_chips, float(self.reflected[best])


@dataclass(frozen=True)
class DelayDopplerMap:
    """Doppler is against the slave's oscillator, and positive while the path shortens."""

    delay_chips: Floats
    doppler_hz: Floats
    power: Floats  # [Doppler, delay]


def _ratios(arms: Arms) -> tuple[Complexes, Floats, Floats] | None:
    """Over the longest stretch in which the offset was not moved: the sums with the master's phase and mean amplitude
    divided out, the arms' mean delays, and the carrier offset."""
    jumps = np.flatnonzero(abs(np.diff(arms.delays_chips[:, 0])) > _JUMP_CHIPS) + 1
    edges = np.r_[0, jumps, len(arms.master)]
    longest = int(np.diff(edges).argmax())
    part = slice(edges[longest], edges[longest + 1])
    size = abs(arms.master[part])
    if np.count_nonzero(size) < _FEWEST_SUMS:
        return None
    turn = arms.master[part].conj() / (np.maximum(size, 1) * size[size > 0].mean())
    return arms.sums[part] * turn[:, None], arms.delays_chips[part].mean(axis=0), arms.carrier_offset_cycles[part]


def delay_waveform(arms: Arms) -> Waveform | None:
    """The arms' amplitudes, or None if all but empty. Powers are products of successive sums, to cancel the noise."""
    if not (found := _ratios(arms)):
        return None
    ratios, delay_chips, cycles = found
    present = ratios.any(axis=1)
    ratios = ratios[present]
    turn = np.exp(2j * np.pi * cycles[present])[:, None]
    turning = ratios - np.mean(ratios * turn, axis=0) / turn
    total, reflected = (np.sqrt(abs(np.mean(each[1:] * each[:-1].conj(), axis=0))) for each in (ratios, turning))
    return Waveform(delay_chips, total, reflected)


def delay_doppler_map(arms: Arms) -> DelayDopplerMap | None:
    """The mean of spectra of 2.56 s, by Welch's method. A steady ray has its squared amplitude at its peak."""
    if not (found := _ratios(arms)):
        return None
    ratios, delay_chips, _ = found
    length = min(round(_WINDOW_S / arms.step_s), len(ratios))
    window = np.hanning(length + 2)[1:-1, None]
    starts = range(0, len(ratios) - length + 1, length // 2)
    power = np.zeros((length, len(delay_chips)))
    for start in starts:
        power += abs(np.fft.fft(ratios[start : start + length].conj() * window, axis=0) / window.sum()) ** 2
    doppler_hz = np.fft.fftshift(np.fft.fftfreq(length, arms.step_s))
    return DelayDopplerMap(delay_chips, doppler_hz, np.fft.fftshift(power, axes=0) / len(starts))
