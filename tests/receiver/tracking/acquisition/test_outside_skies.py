"""`acquire` of every system, on off-air recordings and on an outside simulator's samples."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from frontends import SourceOptions, open_source
from receiver.gnss import Position, Satellite
from receiver.tracking import acquire
from receiver.tracking.acquisition.contrast import power_threshold
from receiver.tracking.acquisition.dwell import coherent_sums, correlate, first_whole, sum_periods, total_power
from receiver.tracking.bands import stream_of
from tests import sky

slow = pytest.mark.slow
SYSTEM_OF_LIST = {"E1C": "E", "E5AQ": "E", "B1CP": "C"}


def listed_satellites(entry):
    for kind, signal in entry["signals"].items():
        for each in signal["satellites"]:
            by_prn = "J" if each["prn"] > 190 else "S" if each["prn"] > 100 else "G"
            yield Satellite.of(SYSTEM_OF_LIST.get(kind, by_prn), each["prn"]), each


def has_its_data_code(path, options, found):
    """At the pilot's own Doppler and code phase, so that chance has only this one try."""
    signal = found.link.signal
    with open_source(path, options) as source:
        stream = stream_of(source, [signal])
        start = found.code_start_sample * stream.spec.rate_hz / source.spec.rate_hz
        samples = stream.peek(round(0.2 * stream.spec.rate_hz))
    pilot = found.replica._replace(code_start_sample=start)
    data = pilot._replace(link=found.link._replace(signal=replace(signal, pilot_code=None)))
    sums = correlate(samples, stream.spec, data, [0, *range(50, 500, 50)])[first_whole(stream.spec, pilot) :]
    symbols = coherent_sums(sums, sum_periods(signal), np.zeros(1))[:, 0]
    prompt, *noise = total_power(symbols)
    return prompt > np.mean(noise) / len(symbols) * power_threshold(len(symbols), 1e-6)


@pytest.mark.parametrize(
    ("number", "options"),
    [
        (0, SourceOptions(format="ci8", rate_hz=4e6, inverted=True)),
        pytest.param(1, SourceOptions(format="ri8", rate_hz=12e6, if_hz=3e6), marks=slow),
        pytest.param(2, SourceOptions(format="ci16", rate_hz=5e6), marks=slow),  # a test satellite sends C53's pilot
        pytest.param(3, SourceOptions(), marks=slow),  # and two more, in a snapshot
        pytest.param(4, SourceOptions(), marks=slow),
        pytest.param(5, SourceOptions(signal="l5"), marks=slow),
    ],
)
def test_off_the_air_every_firm_satellite_is_found_and_any_other_is_real(shared_data, number, options):
    entry = json.loads((shared_data / "recordings/other-systems.json").read_text())["files"][number]
    path = shared_data / "recordings" / entry["file"]
    path = path.with_suffix(".xml") if "jrc" in path.parent.name else path
    with open_source(path, options) as source:
        detections = acquire(source, options.signal, "GECJ" if options.signal == "l5" else "ECJS")
    found = {each.satellite: each for each in detections}
    listed = dict(listed_satellites(entry))
    firm = {name: each for name, each in listed.items() if each["confidence"] == "firm"}
    assert {name for name, each in firm.items() if each["cn0_dbhz"] >= 38} <= set(found)

    geostationary_hz = np.median([each["doppler_hz"] for name, each in firm.items() if name[0] == "S"] or [0])
    for name, ours in found.items():
        signal = ours.link.signal
        if theirs := firm.get(name):
            # The list interpolates between bins of half a line, and symbols mislead that by up to a fifth of a bin.
            assert ours.doppler_hz == pytest.approx(theirs["doppler_hz"], abs=max(0.1 / signal.period_s, 20))
            apart_s = (ours.code_start_sample - theirs["code_start_sample"]) / entry["sample_rate_hz"]
            apart_s = math.remainder(apart_s, signal.period_s / (1 + ours.doppler_hz / signal.carrier_hz))
            assert abs(apart_s) < max(2 / entry["sample_rate_hz"], 0.25 / signal.chip_rate_hz)
            assert ours.cn0_dbhz == pytest.approx(theirs["cn0_dbhz"], abs=3)
        elif name[0] == "S":  # within 1 % of the Dopplers searched
            assert ours.doppler_hz == pytest.approx(geostationary_hz, abs=60)
        else:
            assert has_its_data_code(path, options, ours)


@pytest.mark.parametrize(
    ("name", "systems"), [(sky.L1, "GECJS"), pytest.param(sky.L5, "GECJ", marks=slow), (sky.G1, "R")]
)
def test_the_outside_simulator_s_satellites_and_its_position(shared_data, glintrx, name, systems):
    truth = sky.truth_of(shared_data)
    described = truth["files"][name]
    options = f"--format {described['format']} --rate {described['fs_hz']} --signal {sky.SIGNAL_OF[name]} --json"
    guess = f"--systems {systems} --position 43.3,-122.6,0 --time 2023-03-12T10:04:50Z --atmosphere none"
    folder = shared_data / "sky"
    result = glintrx("acquire", folder / name, "--nav", folder / "nav.rnx", *f"{options} {guess}".split()).result
    assert [each["satellite"] for each in result["satellites"]] == list(described["satellites"])
    for ours, true in zip(result["satellites"], described["satellites"].values(), strict=True):
        period_s = {4092: 0.004, 10230: 0.01 if name == sky.L1 else 0.001}.get(true["code_length_chips"], 0.001)
        chip_samples = period_s * described["fs_hz"] / true["code_length_chips"]
        moved_by_reflection = ours["signal"] in ("l1ca", "g1") and true["reflection"]
        allowed_chips = 0.1 if moved_by_reflection else 0.04
        assert ours["code_start_sample"] == pytest.approx(true["next_epoch_sample"], abs=allowed_chips * chip_samples)
        assert ours["doppler_hz"] == pytest.approx(true["doppler_hz"], abs=1)
        assert ours["fdma_channel"] == true.get("frequency_channel")
    fix = result["fix"]
    error_m = np.linalg.norm(Position(fix["lat_deg"], fix["lon_deg"], fix["height_m"]).ecef_m - truth["ecef_m"])
    assert error_m < fix["sigma_m"] < (35 if name == sky.G1 else 8)
    assert fix["gps_s"] % 604800 == pytest.approx(truth["tow_s"], abs=2 * fix["time_sigma_s"])


def test_other_systems_are_printed_by_name_and_drawn(shared_data, glintrx, tmp_path):
    options = "--format packed:iq:msb:1/3/-1/-3 --rate 4e6 --systems E --duration 0.01"
    run = glintrx("acquire", shared_data / "sky" / sky.L1, *options.split(), "--plot", tmp_path / "a.png")
    header, *rows = (line.split() for line in run.out.splitlines())
    assert header[:2] == ["Satellite", "Signal"] and len(rows) >= 5 and {row[1] for row in rows} == {"e1"}
    assert {row[0] for row in rows} <= set(sky.truth_of(shared_data)["files"][sky.L1]["satellites"])
    assert (tmp_path / "a.png").stat().st_size > 20_000
