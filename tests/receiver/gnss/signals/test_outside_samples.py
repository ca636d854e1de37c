"""The table and the encoders against data/sky, with a plain correlator that is steered by that data's own truth."""

import json

import numpy as np
import pytest

from receiver.gnss import WEEK_S, glonass_strings
from receiver.gnss.signals import signals_in_band
from receiver.simulation.messages import bcnav1, glonass, inav
from tests import sky

LEVELS = np.array([1, 3, -1, -3], np.float32)


class Recording:
    def __init__(self, data, name):
        truth = sky.truth_of(data)
        self.tow_s = truth["tow_s"]
        self.rate_hz = truth["files"][name]["fs_hz"]
        self.satellites = truth["files"][name]["satellites"]
        self.name = name
        self.packed = np.memmap(data / "sky" / name, np.uint8, "r")

    def link(self, satellite):
        (signal,) = signals_in_band(sky.SIGNAL_OF[self.name], satellite[0])
        return signal.link(int(satellite[1:]), self.satellites[satellite].get("frequency_channel"))

    def sent_s(self, satellite):
        """The time of week on its signal at sample 0."""
        return self.tow_s - self.satellites[satellite]["pseudorange_m"] / 299_792_458

    def sums(self, satellite, periods, share=1.0):
        """Of the tracked and the primary code, over the first part of periods counted from the start of the week."""
        link = self.link(satellite)
        signal = link.signal
        truth = self.satellites[satellite]
        stretch = 1 + truth["doppler_hz"] / link.carrier_hz
        starts_s = periods[:, None] * signal.period_s - self.sent_s(satellite)
        at = np.ceil(starts_s / stretch * self.rate_hz).astype(int) + np.arange(
            share * signal.period_s * self.rate_hz - 2, dtype=int
        )
        nibbles = self.packed[at // 2] >> 4 * (1 - at % 2)
        cycles = truth["carrier_phase_cycles"] + (truth["doppler_hz"] + link.offset_hz) * at / self.rate_hz
        turned = (LEVELS[nibbles >> 2 & 3] + 1j * LEVELS[nibbles & 3]) * np.exp(-2j * np.pi * (cycles % 1).astype("f"))
        cells = ((at / self.rate_hz * stretch - starts_s) * signal.cell_rate_hz).astype(int)
        codes = (signal.modulation.replica(code) for code in (link.tracked_code, link.primary_code))
        return [np.mean(turned * code[cells], axis=1) for code in codes]

    def symbols(self, satellite, start_s, count, share):
        """With the carrier's phase taken from the pilot."""
        link = self.link(satellite)
        periods = round(start_s / link.signal.period_s) + np.arange(count)
        pilot, data = self.sums(satellite, periods, share)
        pilot = np.convolve(pilot * secondary_chips(link, link.tracked_secondary, periods), np.ones(9), "same")
        return np.sign((data / link.signal.data_phasor / pilot).real)


def secondary_chips(link, code, periods):
    return code[(periods - round(link.signal.epoch_s / link.signal.period_s)) % len(code)]


@pytest.mark.parametrize("name", [sky.L1, sky.L5, sky.G1])
def test_every_satellite_has_the_codes_phases_and_powers_of_its_row(shared_data, name):
    recording = Recording(shared_data, name)
    for satellite, truth in recording.satellites.items():
        link = recording.link(satellite)
        signal = link.signal
        first = int(recording.sent_s(satellite) / signal.symbol_s + 1) * signal.symbol_periods
        periods = np.arange(first, first + 20)
        tracked, data = recording.sums(satellite, periods, share=1e-3 / signal.period_s)
        data = (data * secondary_chips(link, link.data_secondary, periods)).reshape(-1, signal.symbol_periods)
        symbols = data.mean(axis=1) / signal.data_phasor
        noise = np.std(tracked.imag)
        assert np.mean(abs(symbols.real)) > 2 * np.mean(abs(symbols.imag)), satellite
        assert np.mean(abs(symbols.real)) > 0.7 * np.mean(abs(data)), satellite
        if signal.pilot_code:
            pilot = np.mean(tracked * secondary_chips(link, link.tracked_secondary, periods))
            assert pilot.real > 2 * noise and abs(np.angle(pilot)) < 0.6, satellite  # a reflection turns it by 0.4
            ratio = np.sqrt(signal.data_share / signal.pilot_share)
            assert np.mean(abs(symbols.real)) / pilot.real == pytest.approx(ratio, rel=0.35), satellite
            arriving = (recording.sent_s(satellite) - signal.epoch_s) // signal.period_s
            assert arriving % len(link.tracked_secondary) == truth["pilot_secondary_index"]


@pytest.fixture(scope="module")
def messages(shared_data):
    return json.loads((shared_data / "sky/messages.json").read_text())["satellites"]


def test_our_galileo_pages_are_theirs_symbol_for_symbol(shared_data, messages):
    for page in messages["E33"][:2]:
        heard = Recording(shared_data, sky.L1).symbols("E33", page["tow"], 500, share=0.5)
        assert np.array_equal(heard, inav.page_symbols(int(page["word"], 16), 2253 * WEEK_S + page["tow"]))


def test_our_beidou_frame_begins_as_theirs(shared_data, messages):
    """The interleaver brings the LDPC parity of both subframes into its first symbols."""
    frame = messages["C24"][0]
    start_s = frame["bdt_sow"] + 14
    ours = bcnav1.frame_symbols(24, {kind: int(frame[f"subframe{kind}"], 16) for kind in (2, 3)}, start_s)
    assert np.array_equal(Recording(shared_data, sky.L1).symbols("C24", start_s, 200, share=0.5), ours[:200])


def test_their_glonass_string_passes_our_checks_and_is_sent_as_ours(shared_data):
    recording = Recording(shared_data, sky.G1)
    periods = round(1000 * recording.tow_s) + 10 * np.arange(190)  # the file ends within the time mark
    sums, _ = recording.sums("R06", periods)
    carrier = np.exp(0.5j * np.unwrap(np.angle(np.convolve(sums**2, np.ones(9), "same"))))
    heard = (sums / carrier).real
    string = glonass_strings.decode_string(heard[:170])
    assert glonass_strings.NUMBER["number"].read(string) == 13  # 24 s into the minute of UTC
    assert abs(np.sign(heard) @ glonass.string_symbols(string)[:190]) == 190
