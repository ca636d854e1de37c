"""The tracks in RINEX observation files, versions 2 to 4: each code's carrier, and each sample's direction."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss import Navigation, Position, Satellite, System, to_calendar, utc_text
from receiver.gnss.state_vector import GLONASS_CHANNELS
from receiver.records.copied_strengths import LETTER_BANDS, SEMICODELESS_L1, without_copies
from receiver.records.rinex_epochs import Strengths, read_strengths
from receiver.records.snr import Track, Warn, band_1_is_b1i, frequency_hz, logging_for, to_decibels

_GLOBAL_SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou"}  # others' orbits are not missed
_SLOT_S = 300.0  # in which the samples with and without orbits are counted
_FEWEST_MISSED_SLOTS = 3  # a shorter time holds no arc

_Codes = Mapping[tuple[Satellite, str], Floats]  # times and values, by satellite and code
_Surplus = dict[str, Counter[float]]  # of samples with an orbit over those without, by system and slot


def _beidou_bands(codes: _Codes, version: float, warn: Warn) -> dict[str, str]:
    """Today's band for the codes of bands 1 and 2. B1I was band 1 in version 3.02, where since 3.04 B1C is."""
    seen = {code for satellite, code in codes if satellite[0] == System.BEIDOU}
    bands = {"1": "2", "1I": "2", "1Q": "2"}
    if {"1", "2"} <= seen:
        warn("RINEX 2 does not say which of BeiDou's signals S1 and S2 are, so they are left out.")
        return {"1": "", "2": ""}
    is_alone = not any(code[0] == "2" or code in bands for code in seen)  # beside B1I it can only be B1C
    if "1X" in seen and is_alone and (version < 3.04 or band_1_is_b1i(codes, warn)):
        bands["1X"] = "2"
    return bands


def _broadcast_channels(codes: _Codes, navigation: Navigation) -> dict[int, int]:
    """GLONASS's, by slot. RINEX 2 does not list them, and they have changed over the years."""
    times_s = {satellite: rows[0, 0] for (satellite, _), rows in codes.items() if satellite[0] == System.GLONASS}
    found = {satellite.number: navigation.fdma_channel(satellite, gps_s) for satellite, gps_s in times_s.items()}
    return {slot: channel for slot, channel in found.items() if channel is not None}


def _signals(path: Path, strengths: Strengths, navigation: Navigation, warn: Warn) -> Iterator[Track]:
    """Tracks that have no angles yet. Two codes on a carrier share their errors, so the fuller and stronger counts."""
    by_stretch: dict[int, dict[tuple[Satellite, str], Floats]] = defaultdict(dict)
    for (index, satellite, code), rows in strengths.rows.items():
        by_stretch[index][satellite, code] = rows
    for index, codes in _at_rest(by_stretch, strengths, warn).items():
        header = strengths.stretches[index].header
        to_decibels([rows[:, 1] for rows in codes.values()], warn, header.unit)
        beidou_bands = _beidou_bands(codes, header.version, warn)
        channels = GLONASS_CHANNELS | _broadcast_channels(codes, navigation) | header.channels
        best = {}
        usable = without_copies(path, codes, warn)
        for satellite, code in sorted(usable, key=lambda key: (key[1] != SEMICODELESS_L1, codes[key][:, 1].sum())):
            band = (beidou_bands if satellite[0] == System.BEIDOU else LETTER_BANDS).get(code, code[0])
            if carrier_hz := frequency_hz(satellite, band, channels):
                best[satellite, carrier_hz] = code
        for (satellite, carrier_hz), code in sorted(best.items(), key=lambda item: (item[0][0], item[1])):
            if code == SEMICODELESS_L1 and (satellite, "2W") not in codes:
                warn("Only S1W is on L1. Some receivers write L2's strength there, and then the level is wrong.")
            gps_s, snr_db = codes[satellite, code].T
            unknown = np.broadcast_to(np.nan, len(gps_s))
            columns = gps_s, unknown, unknown, snr_db
            yield Track(path, satellite, satellite[0] + code, carrier_hz, *columns, setup=header.setup)


def _at_rest(by_stretch: Mapping[int, _Codes], strengths: Strengths, warn: Warn) -> Mapping[int, _Codes]:
    """Without the stretches in which the antenna moves. Some loggers flag whole files so, wherever they stand."""
    still = {index: codes for index, codes in by_stretch.items() if not strengths.stretches[index].is_moving}
    if not still:
        warn("Event flag 2 says that the antenna moves throughout. The level is right only if it stood still.")
    elif moving := [rows[:, 0] for index in by_stretch.keys() - still.keys() for rows in by_stretch[index].values()]:
        span = f"{utc_text(min(each[0] for each in moving))} and {utc_text(max(each[-1] for each in moving))}"
        warn(f"Event flag 2 says that the antenna was moved between {span}; its epochs in motion are left out.")
    return still or by_stretch


def _count(surplus: _Surplus, track: Track, is_known: Flags) -> None:
    slots, slot_of_row = np.unique(track.gps_s // _SLOT_S, return_inverse=True)
    counts = np.bincount(slot_of_row, 2 * is_known - 1)
    surplus[track.satellite[0]].update(dict(zip(slots.tolist(), counts.tolist(), strict=True)))


def _warn_of_missing_orbits(surplus: _Surplus, warn: Warn) -> None:
    lacking = defaultdict(list)
    for system, name in _GLOBAL_SYSTEMS.items():
        slots = surplus[system]
        missed = [slot for slot, count in slots.items() if count < 0]
        if missed and len(missed) == len(slots):
            lacking[""].append(name)
        elif len(missed) >= _FEWEST_MISSED_SLOTS:
            hours = f"{len(missed) * _SLOT_S / 3600:.1f} of the {len(slots) * _SLOT_S / 3600:.1f} hours"
            lacking[f" in {hours}, within {_span(missed)}"].append(name)
    for when, names in lacking.items():
        warn(f"--nav has no orbits for {', '.join(names)}{when}. Those observations are left out.")


def _span(slots: list[float]) -> str:
    first, last = (f"{to_calendar(slot * _SLOT_S):%Y-%m-%d %H:%M}" for slot in (min(slots), max(slots) + 1))
    return f"{first} to {last} GPS time"


def read_rinex_snr(path: Path, antenna: Position, navigation: Navigation, warn: Warn | None = None) -> Iterator[Track]:
    """The tracks, each in order of time."""
    warn = warn or logging_for(path)
    strengths = read_strengths(path)
    if strengths.damage and not strengths.rows:
        raise InputError(f"{path} is damaged: none of its epochs can be read.")
    if strengths.damage:
        warn(f"It is damaged; {strengths.damage}.")
    if not strengths.rows or not (signals := list(_signals(path, strengths, navigation, warn))):
        raise InputError(f"{path} holds no signal strengths of a known carrier, such as S1 or S1C.")
    surplus: _Surplus = defaultdict(Counter)
    has_orbits = False
    for signal in signals:
        true, is_known = signal.seen_from(antenna, navigation)
        _count(surplus, signal, is_known)
        if is_known.any():
            has_orbits = True
            yield true.part(is_known)
    if not has_orbits:
        span = _span([slot for slots in surplus.values() for slot in slots])
        raise InputError(f"--nav has no orbits for the satellites and the time of {path}, {span}.")
    _warn_of_missing_orbits(surplus, warn)
