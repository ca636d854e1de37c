"""From a scenario to the bytes that a front end would deliver."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from correlator_ext.synthesis import add_chips, add_ray
from receiver.arrays import Bytes, Floats
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.lnav import SUBFRAME_S
from receiver.gnss.signals import L1_CA
from receiver.gnss.signals.gps import cl_code, cm_code
from receiver.simulation.front_end import WAVEFORM_UNIT, FrontEnd, Planes
from receiver.simulation.message import subframe_bits, subframe_data
from receiver.simulation.rays import rays_from
from receiver.simulation.scenario import Scenario, Tone

_SEGMENT = 1 << 16  # samples over which delays are linear
_CHUNK_SEGMENTS = 2  # made at a time, to stay in the cache
_BATCH_SEGMENTS = 1024  # whose geometry is computed at a time


@dataclass(frozen=True)
class _Track:
    """One ray over a batch, in the terms of add_ray."""

    prn: int
    bits: Bytes
    amplitudes: Floats
    periods: Floats
    cycles: Floats


def _bits(orbit: Ephemeris, scenario: Scenario, first_gps_s: int, last_gps_s: float) -> Bytes:
    starts = range(first_gps_s, math.ceil(last_gps_s) + 1, SUBFRAME_S)
    data = (subframe_data(orbit, start, scenario.constellation, scenario.ionosphere) for start in starts)
    return np.concatenate([subframe_bits(subframe) for subframe in data])


def _add_l2c(batch: list[_Track], first: int, planes: Planes) -> None:
    """CM carries the same bits as L1 does, in place of CNAV."""
    for part in range(_CHUNK_SEGMENTS):
        k, segment = first + part, np.zeros((len(planes), _SEGMENT), np.float32)
        for track in batch:
            start, end = int(track.periods[k]) - 1, int(track.periods[k + 1]) + 2
            periods = np.arange(start, end)
            cm, cl = (
                code(track.prn).reshape(-1, L1_CA.code_chips).take(periods, 0, mode="wrap")
                for code in (cm_code, cl_code)
            )
            chips = cm * track.bits[periods // L1_CA.symbol_periods, None] + cl
            places = (track.periods[k : k + 2] - start) * L1_CA.code_chips
            add_chips(segment, chips.ravel(), WAVEFORM_UNIT * track.amplitudes[k], *places, *track.cycles[k : k + 2])
        planes[:, part * _SEGMENT : (part + 1) * _SEGMENT] = segment


def _add_tone(planes: Planes, tone: Tone, first_sample: int, scenario: Scenario) -> None:
    spec, count = scenario.samples, planes.shape[1]
    first, end = (min(max(round(each * spec.rate_hz) - first_sample, 0), count) for each in (tone.start_s, tone.end_s))
    if first < end:
        cycles = (
            (spec.sampled_if_hz + spec.sense * tone.offset_hz) / spec.rate_hz * (first_sample + np.arange(first, end))
        )
        amplitude = math.sqrt(2 * 10 ** (tone.power_db / 10)) * planes[0].std()
        planes[:, first:end] += amplitude * np.cos(2 * np.pi * (cycles % 1 - np.arange(len(planes))[:, None] / 4))


def simulate(scenario: Scenario) -> Iterator[bytes]:
    """The scenario's samples, in pieces, in its format. The same scenario gives the same bytes."""
    spec = scenario.samples
    true_rate_hz = spec.rate_hz * (1 + 1e-6 * scenario.clock_error_ppm)
    period_samples = true_rate_hz * L1_CA.period_s
    front_end = FrontEnd(spec, scenario.bandwidth_hz, scenario.seed)
    waveform = cache(lambda prn: front_end.waveform(prn, period_samples))

    def tracks(samples: Floats) -> Iterator[_Track]:
        seconds = samples / true_rate_hz
        first_gps_s = (scenario.start_gps_s + int(seconds[0]) - 1) // SUBFRAME_S * SUBFRAME_S
        # The tuner runs off the same crystal as the sampler, so it counts the carrier's cycles in samples.
        untuned = spec.sampled_if_hz * samples / spec.rate_hz
        tuner_lead_s = 1e-6 * scenario.clock_error_ppm * seconds
        for orbit in scenario.constellation:
            rays = list(rays_from(orbit, scenario, seconds))
            if not rays:
                continue
            bits = _bits(orbit, scenario, first_gps_s, scenario.start_gps_s + seconds[-1])
            for ray in rays:
                periods = (scenario.start_gps_s - first_gps_s + seconds - ray.code_delay_s) / L1_CA.period_s
                cycles = untuned - spec.sense * scenario.frequency_hz * (ray.carrier_delay_s + tuner_lead_s)
                amplitudes = front_end.amplitude(np.minimum(ray.cn0_hz[:-1], ray.cn0_hz[1:]))
                yield _Track(orbit.prn, bits, amplitudes, periods, cycles)

    is_l2c = scenario.signal == "l2c"
    total = round(scenario.duration_s * true_rate_hz) // 4 * 4
    chunk = _CHUNK_SEGMENTS * _SEGMENT
    for start in range(0, total, _BATCH_SEGMENTS * _SEGMENT):
        segments = min(_BATCH_SEGMENTS, math.ceil((total - start) / chunk) * _CHUNK_SEGMENTS)
        batch = list(tracks(start + is_l2c * front_end.delay_samples + _SEGMENT * np.arange(segments + 1.0)))
        for first in range(0, segments, _CHUNK_SEGMENTS):
            inner, edges = slice(first, first + _CHUNK_SEGMENTS), slice(first, first + _CHUNK_SEGMENTS + 1)
            planes = front_end.noise(chunk, partial(_add_l2c, batch, first) if is_l2c else None)
            for track in () if is_l2c else batch:
                shape = waveform(track.prn), period_samples, track.bits
                add_ray(planes, _SEGMENT, *shape, track.amplitudes[inner], track.periods[edges], track.cycles[edges])
            for tone in scenario.interference:
                _add_tone(planes, tone, start + first * _SEGMENT, scenario)
            yield front_end.quantise(planes[:, : total - start - first * _SEGMENT])
