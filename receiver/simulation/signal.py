"""From a scenario to the bytes that a front end would deliver.

A code's period is filtered once, and that waveform is added to filtered noise. A signal whose pilot code is too long
for that is added chip by chip to white noise and filtered with it, which is slower.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from correlator_ext.synthesis import TURN_SAMPLES, add_chips, add_ray, turn
from receiver.arrays import Bytes, Floats
from receiver.gnss import Signal
from receiver.gnss.lnav import SUBFRAME_S
from receiver.simulation.components import Component, components_of
from receiver.simulation.front_end import WAVEFORM_UNIT, FrontEnd, Planes
from receiver.simulation.interference import Interference, stretches
from receiver.simulation.rays import rays_from
from receiver.simulation.scenario import Scenario

_SEGMENT = 1 << 16  # samples over which delays are linear
_CHUNK_SEGMENTS = 2  # made at a time, to stay in the cache
_BATCH_SEGMENTS = 1024  # whose geometry is computed at a time
_MS = 1e-3  # in seconds

_Waveforms = Callable[[Component, float], list[tuple[complex, Bytes]]]


class _Track(NamedTuple):
    """One ray over a batch of segments."""

    signal: Signal
    signs: dict[Component, Bytes]  # of each primary period, from a whole second of the satellite's clock
    amplitudes: Floats  # of each segment, for the whole signal
    transmit_s: Floats  # at the segments' edges, since the first of those periods began
    cycles: Floats  # of the carrier, at the same


def _tracks(scenario: Scenario, front_end: FrontEnd, samples: Floats, seconds: Floats) -> Iterator[_Track]:
    """Every ray, between segment edges that are given both as sample counts and as true seconds from the start."""
    spec = scenario.samples
    first_gps_s = (scenario.start_gps_s + int(seconds[0]) - 1) // SUBFRAME_S * SUBFRAME_S
    since_s = scenario.start_gps_s - first_gps_s + seconds
    # The tuner runs off the same crystal as the sampler, so it counts the carrier's cycles in samples.
    if_cycles = spec.sampled_if_hz * samples / spec.rate_hz
    tuner_lead_s = 1e-6 * scenario.clock_error_ppm * seconds
    for orbit in scenario.constellation:
        if not (rays := list(rays_from(orbit, scenario, seconds))):
            continue
        link = scenario.link(orbit)
        channel_cycles = link.offset_hz * (seconds + tuner_lead_s - scenario.delay_s)
        periods = math.ceil((since_s[-1] + 1) / link.signal.period_s)
        signs = {
            component: component.signs(orbit, first_gps_s, periods, scenario.constellation, scenario.ionosphere)
            for component in components_of(link)
        }
        for ray in rays:
            cycles = if_cycles - spec.sense * link.carrier_hz * (ray.carrier_delay_s + tuner_lead_s)
            cycles += spec.sense * channel_cycles
            amplitudes = front_end.amplitude(np.minimum(ray.cn0_hz[:-1], ray.cn0_hz[1:]))
            yield _Track(link.signal, signs, amplitudes, since_s - ray.code_delay_s, cycles)


class _Wave(NamedTuple):
    """A track's waveform, with all that add_ray takes for it."""

    rows: Bytes
    period_samples: float
    signs: Bytes
    amplitudes: Floats
    periods: Floats
    cycles: Floats


def _waves(batch: list[_Track], waveforms: _Waveforms, true_rate_hz: float, sense: int) -> Iterator[_Wave]:
    for signal, signs, amplitudes, transmit_s, cycles in batch:
        period_samples = true_rate_hz * signal.period_s
        periods = transmit_s / signal.period_s
        for component in signs:
            for phasor, rows in waveforms(component, period_samples):
                turned = cycles + sense * cmath.phase(phasor) / math.tau
                yield _Wave(rows, period_samples, signs[component], abs(phasor) * amplitudes, periods, turned)


def _add_waves(waves: list[_Wave], first: int, planes: Planes) -> None:
    """Adds a chunk from segment `first` on."""
    segments = slice(first, first + _CHUNK_SEGMENTS)
    edges = slice(first, first + _CHUNK_SEGMENTS + 1)
    for rows, period_samples, signs, amplitudes, periods, cycles in waves:
        add_ray(planes, _SEGMENT, rows, period_samples, signs, amplitudes[segments], periods[edges], cycles[edges])


def _has_long_pilot(signal: Signal) -> bool:
    return len(signal.links[0].tracked_code) > signal.code_chips


def _add_chips(batch: list[_Track], first: int, planes: Planes) -> None:
    """Adds a chunk of square chips from segment `first` on. Components take turns, so each has the whole amplitude."""
    for k, output in enumerate(np.hsplit(planes, _CHUNK_SEGMENTS), first):
        segment = np.zeros(output.shape, np.float32)
        for signal, signs, amplitudes, transmit_s, cycles in batch:
            chips_per_ms = round(signal.chip_rate_hz * _MS)
            transmit_ms = transmit_s[k : k + 2] / _MS
            whole_ms = np.arange(int(transmit_ms[0]) - 1, int(transmit_ms[1]) + 2)
            periods = whole_ms[:, None] // round(signal.period_s / _MS)
            chips = np.zeros((len(whole_ms), chips_per_ms), np.int8)
            for component in signs:
                codes = component.code.reshape(-1, chips_per_ms).take(whole_ms, 0, mode="wrap")
                chips += codes * signs[component][periods]
            edges_chips = (transmit_ms - whole_ms[0]) * chips_per_ms
            add_chips(segment, chips.ravel(), WAVEFORM_UNIT * amplitudes[k], *edges_chips, *cycles[k : k + 2])
        output[:] = segment


def _turns_cycles(scenario: Scenario, seconds: Floats) -> Floats | None:
    """The phase that all rays share, beyond what is linear between these edges of segments. None if it is 0."""
    is_tuned = not (scenario.tuner_miss_hz or scenario.tuner_phase_deg)
    if is_tuned and not (scenario.oscillator or scenario.faults_of_kind("frequency-step", "phase-step")):
        return None
    fine_s = np.linspace(seconds[0], seconds[-1], (len(seconds) - 1) * _SEGMENT // TURN_SAMPLES + 1)
    wander_s = scenario.wander_s(fine_s) - np.interp(fine_s, seconds, scenario.wander_s(seconds))
    return -scenario.samples.sense * (scenario.frequency_hz * wander_s + scenario.tuner_lead_cycles(fine_s))


def _add_turned(add: Callable[[Planes], None], turns_cycles: Floats, planes: Planes) -> None:
    """Adds what `add` would, turned by this phase. Complex noise is turned too, which does not change its kind."""
    both = planes if len(planes) == 2 else np.zeros((2, planes.shape[1]), np.float32)
    add(both)
    turn(both, turns_cycles)
    if both is not planes:
        planes += both[0]


def _satellites_in_noise(scenario: Scenario, front_end: FrontEnd) -> Iterator[Planes]:
    by_chips = any(map(_has_long_pilot, scenario.signals.values()))
    true_rate_hz = scenario.samples.rate_hz * (1 + 1e-6 * scenario.clock_error_ppm)
    waveforms = cache(front_end.waveforms)
    total = round(scenario.duration_s * true_rate_hz) // 4 * 4  # gp2015 packs four samples to a byte
    chunk = _CHUNK_SEGMENTS * _SEGMENT
    for start in range(0, total, _BATCH_SEGMENTS * _SEGMENT):
        segments = min(_BATCH_SEGMENTS, math.ceil((total - start) / chunk) * _CHUNK_SEGMENTS)
        samples = start + (front_end.delay_samples if by_chips else 0) + _SEGMENT * np.arange(segments + 1.0)
        batch = list(_tracks(scenario, front_end, samples, samples / true_rate_hz))
        if by_chips:
            add_batch = partial(_add_chips, batch)
        else:
            add_batch = partial(_add_waves, list(_waves(batch, waveforms, true_rate_hz, scenario.samples.sense)))
        turns_cycles = _turns_cycles(scenario, samples / true_rate_hz)
        for first in range(0, segments, _CHUNK_SEGMENTS):
            add_rays = partial(add_batch, first)
            if turns_cycles is not None:
                turns = turns_cycles[first * _SEGMENT // TURN_SAMPLES :][: chunk // TURN_SAMPLES + 1]
                add_rays = partial(_add_turned, add_rays, turns)
            planes = front_end.noise(chunk, add_rays if by_chips else None)
            if not by_chips:
                add_rays(planes)
            yield planes[:, : total - start - first * _SEGMENT]


def simulate(scenario: Scenario) -> Iterator[bytes]:
    """The scenario's samples, in pieces, in its format. The same scenario gives the same bytes."""
    front_end = FrontEnd(scenario.samples, scenario.bandwidth_hz, scenario.seed)
    gain_steps = scenario.faults_of_kind("gain-step")
    first_sample = 0
    for planes in _satellites_in_noise(scenario, front_end):
        if not first_sample:
            noise_rms = float(planes.std())
            interference = Interference(scenario, noise_rms)
            if scenario.noise_counts or gain_steps:
                front_end.set_gain(noise_rms, scenario.noise_counts)
        interference.add(planes, first_sample)
        for step in gain_steps:
            for _, part in stretches(step, planes, first_sample, scenario.samples.rate_hz):
                part *= np.float32(10 ** (step.db / 20))
        yield front_end.quantise(planes)
        first_sample += planes.shape[1]
