"""A hint is given only after it has been tried, so following one must give the satellites."""

import re

import numpy as np
import pytest

from frontends.guessing import likely_formats
from tests.spoiling import LAKE, write_lake


def follow_the_hint(glintrx, path, declared):
    run = glintrx("acquire", path, *declared.split())
    assert run.status == 2
    hint = re.search(r"try (--format .*)\.$", run.err)[1]
    return hint, glintrx("acquire", path, *hint.split(), "--json").result["satellites"]


@pytest.mark.parametrize(
    "declared",
    [
        "--format ci8 --rate 2.048e6",
        "--format cu8 --rate 2.4e6",
        "--format cu8 --rate 2.0481e6",
        "--format cu8 --rate 2.048e6 --if 50e3",
        pytest.param("--format cu8 --rate 2.048e6 --if 420e3 --invert", marks=pytest.mark.slow),
        pytest.param("--format ci16 --rate 4e6", marks=pytest.mark.slow),
        pytest.param("--format gp2015", marks=pytest.mark.slow),
    ],
)
def test_a_wrong_setting_is_put_right_although_the_crystal_is_30_ppm_off(shared_data, glintrx, declared):
    hint, found = follow_the_hint(glintrx, LAKE / "rtl_2048k_u8.bin", declared)
    undone = " --if 0" * ("--if" in declared) + " --no-invert" * ("--invert" in declared)
    assert (hint, len(found)) == (f"--format cu8 --rate 2048000{undone}", 10)


@pytest.mark.parametrize("declared", ["--format ci8 --rate 6e6", "--format ri8 --rate 6e6 --if 1.5e6"])
def test_the_false_satellite_that_half_the_rate_gives_is_neither_listed_nor_advised(shared_data, glintrx, declared):
    run = glintrx("acquire", shared_data / "recordings/pocketsdr_L1_12MHz_real_i8.bin", *declared.split())
    assert (run.status, run.err.endswith("try --format ri8 --rate 12000000 --if 3000000.\n")) == (2, True)


def test_an_if_that_no_front_end_has_is_found(glintrx, tmp_path):
    path, *_ = write_lake(tmp_path / "lake.cu8", 0.2, lambda x, times_s: x * np.exp(2j * np.pi * 330e3 * times_s))
    hint, found = follow_the_hint(glintrx, path, "--format cu8 --rate 2.048e6")
    assert (hint, len(found)) == ("--format cu8 --rate 2048000 --if 330000", 10)


def noise(count):
    return np.random.default_rng(0).normal(size=count)


@pytest.mark.parametrize(
    "stored",
    [np.rint(10 * noise(40_000)).astype(np.int8), np.rint(128 + 10 * np.tile(noise(4800), 40)).astype(np.uint8)],
    ids=["signed noise", "noise that repeats as at another rate"],
)
def test_what_only_looks_misdeclared_gets_no_hint(glintrx, tmp_path, stored):
    stored.tofile(tmp_path / "noise.bin")
    run = glintrx("acquire", tmp_path / "noise.bin", "--format=cu8", "--rate=2.048e6", "--json")
    assert (run.status, run.result["satellites"]) == (0, [])
    assert not re.search(r"try --|is near", run.err)


@pytest.mark.parametrize("spread", [0.7, 20, 45, 60, 300])
def test_eight_bit_samples_are_told_apart_at_any_gain(spread):
    values = np.rint(spread * noise(40_000)).clip(-128, 127)
    assert likely_formats(values.astype(np.int8).tobytes())[0] == ("ci8", "ri8")
    assert likely_formats((values + 128).astype(np.uint8).tobytes())[0] == ("cu8",)
