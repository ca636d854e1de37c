"""What is left of a radio's traits in the sums, once the receiver has done what it can about them.

Tones are taken to be notched, and the tuner's miss to be tuned out. A sweep counts as noise, as if none of it were cut
out.
"""

from dataclasses import dataclass, replace

import numpy as np

from frontends.conditioning import FRAME_SAMPLES
from receiver.arrays import Complexes, Floats
from receiver.records import BLOCK_S
from receiver.simulation.faults import Fault
from receiver.simulation.front_end import FrontEnd
from receiver.simulation.scenario import Scenario
from receiver.tracking.channels.loops import PLL_BANDWIDTH_HZ

_STEPS = 5  # in a block: quicker than the loop
_STEP_S = BLOCK_S / _STEPS
_BLANKED_DB = 13.0  # a stronger burst becomes zeros, and a weaker one is weighted by the inverse of its power


@dataclass(frozen=True)
class Reception:
    """The factors on the signal and on the noise's amplitude, for each block."""

    signal: Complexes | Floats
    noise: Floats


def _loop_error_rad(scenario: Scenario, seconds: Floats, random: np.random.Generator) -> Floats:
    """What a second-order loop, damped by 0.707, leaves of the oscillator's phase. It never slips."""
    from scipy.signal import bilinear, lfilter

    steps_s = replace(scenario, oscillator=None).wander_s(seconds)
    noise_s = scenario.oscillator.any_lead_s(_STEP_S, len(seconds), random) if scenario.oscillator else 0
    cycles = scenario.frequency_hz * (steps_s + noise_s) + scenario.tuner_lead_cycles(seconds)
    natural_rad_s = PLL_BANDWIDTH_HZ / 0.53
    error = bilinear([1, 0, 0], [1, np.sqrt(2) * natural_rad_s, natural_rad_s**2], 1 / _STEP_S)
    locked_cycles = cycles[0] + (cycles[1] - cycles[0]) * np.arange(len(cycles))
    return 2 * np.pi * lfilter(*error, cycles - locked_cycles)


def _share_in_band(scenario: Scenario, sweep: Fault) -> float:
    offsets_hz = sweep.offset_hz + sweep.span_hz * np.linspace(-0.5, 0.5, 4096)
    return float(np.mean(FrontEnd(scenario.samples, scenario.bandwidth_hz, 0).response(offsets_hz) ** 2))


def reception(scenario: Scenario, first_s: float, blocks: int, random: np.random.Generator) -> Reception:
    """From this second of the scenario on."""
    if not (scenario.oscillator or scenario.faults):
        return Reception(np.ones(blocks), np.ones(blocks))
    edges_s = first_s + _STEP_S * (np.arange(_STEPS * blocks + 1) - _STEPS / 2)
    seconds = edges_s[1:] - _STEP_S / 2
    kept = np.ones(len(seconds))  # the mean weight, which is also what a weighted burst leaves of the noise's power
    power = np.ones(len(seconds))  # over the noise's
    for fault in scenario.faults_of_kind("burst", "sweep"):
        share = (np.diff(fault.time_under_way_s(edges_s)) / _STEP_S).round(4)
        added = 10 ** (fault.db / 10)
        if fault.kind == "sweep":
            power += share * added * _share_in_band(scenario, fault)
        else:
            kept *= 1 - share * (1 if fault.db > _BLANKED_DB else added / (1 + added))
    gain = 10 ** (sum(each.db * each.under_way(seconds) for each in scenario.faults_of_kind("gain-step")) / 20)
    frames = ((seconds - seconds[0]) * scenario.samples.rate_hz // FRAME_SAMPLES).astype(int)
    gain /= np.sqrt(np.bincount(frames, gain**2 * power)[frames] / np.bincount(frames)[frames])  # the AGC
    signal = gain * kept * np.exp(1j * _loop_error_rad(scenario, seconds, random))
    noise_power = gain**2 * kept * power
    return Reception(signal.reshape(blocks, -1).mean(axis=1), np.sqrt(noise_power.reshape(blocks, -1).mean(axis=1)))
