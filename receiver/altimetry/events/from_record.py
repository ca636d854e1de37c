"""From a record of any format, and the site, to an Event: Helm's level 0 (2008, 4.4.1)."""

import logging
from dataclasses import replace

import numpy as np

from receiver.altimetry.events.calibration import without_delay
from receiver.altimetry.events.event import Event, Orbit, make_event
from receiver.altimetry.events.filters import slave_lag
from receiver.altimetry.site import Site
from receiver.arrays import Complexes, Floats
from receiver.errors import InputError
from receiver.geometry import Atmosphere, ReflectionModel, Surface
from receiver.gnss import Link, Position, Satellite
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, utc_text
from receiver.records import BLOCK_S, Arms, Record, prompt_sums

log = logging.getLogger(__name__)

_NEAR_CHIPS = 0.4  # an arm so near the reflection has most of its amplitude, and is not changed
_OUT_OF_REACH_CHIPS = 1.0  # where C/A's correlation ends: only OpenGPS records have arms to choose from


def _check_site(record: Record, site: Site) -> None:
    guess_m = site.reflector_height_m or site.surface_height_m
    needs = {
        "--position": site.position or site.trajectory,
        "--surface-height or --reflector-height": guess_m,
        "--nav": site.navigation,
    }
    missing = ", ".join(flag for flag, value in needs.items() if value is None)
    if missing and not record.sidecar:
        raise InputError(f"{record.path} has no JSON file beside it, so it needs {missing}.")


def _antenna(record: Record, site: Site, gps_s: Floats) -> Position:
    if not (track := site.trajectory):
        antenna = site.position or (record.sidecar and record.sidecar.model.antenna)
        assert antenna
        return antenna
    if not (track.covers(gps_s[0] + 1) and track.covers(gps_s[-1] - 1)):
        raise InputError(f"--trajectory does not cover {record.path}, {utc_text(gps_s[0])} to {utc_text(gps_s[-1])}.")
    return Position.from_ecef(track.at(gps_s.mean()))


def _model(record: Record, link: Link, site: Site, gps_s: Floats) -> ReflectionModel:
    recorded = record.sidecar.model if record.sidecar else None
    antenna = _antenna(record, site, gps_s)
    surface_m = site.surface_height_m
    if surface_m is None and site.reflector_height_m:
        surface_m = antenna.height_m - site.reflector_height_m
    elif surface_m is None:
        assert recorded
        surface_m = recorded.surface_height_m
    weather = site.atmosphere
    if isinstance(weather, str):
        weather = recorded.atmosphere if recorded else Atmosphere.standard()
    air = weather.at(antenna, gps_s[len(gps_s) // 2]) if weather else None
    if air and not isinstance(site.ionosphere, str):
        air = replace(air, ionosphere=(site.ionosphere,) if site.ionosphere else ())
    surface = site.surface or (recorded.surface if recorded else Surface.ELLIPSOID)
    return ReflectionModel(antenna, surface_m, surface, air, link.carrier_hz)


def _orbit(record: Record, satellite: Satellite, site: Site, gps_s: Floats) -> tuple[Orbit, float]:
    """The best orbit, and what must be added to the record's times if its week is of another era."""
    middle_s = float(gps_s.mean())
    if navigation := site.navigation:
        for shift_s in ERA_WEEKS * WEEK_S * np.array([0, 1, -1, 2, -2]):
            precise = navigation.precise.get(satellite)
            if precise and precise.at(np.r_[gps_s[0] - 5, gps_s[::500], gps_s[-1] + 5] + shift_s)[1].all():
                return precise.position_m, shift_s
            if orbit := navigation.ephemeris(satellite, middle_s + shift_s):
                return orbit.position_m, shift_s
    if not record.sidecar:
        wanted = f"{satellite} for {utc_text(middle_s)}, the time of {record.path}"
        raise InputError(f"--nav has no ephemeris or precise orbit of {wanted}.")
    if navigation:
        log.warning("--nav does not cover %s, so the ephemeris in its JSON file is used.", record.path.name)
    return min(record.sidecar.ephemerides, key=lambda orbit: abs(orbit.toe_gps_s - middle_s)).position_m, 0


def _trusted_blocks(record: Record) -> int:
    """How many blocks come before any gap, and before any possible cycle slip that was never resolved."""
    count = len(record.master)
    if not record.sidecar:
        return count
    unresolved = [first for first, end in record.sidecar.unsure_phase if end >= count]
    return max(0, min([count, *unresolved, *(first for first, _ in record.sidecar.gaps)]))


def nearest_slave(arms: Arms, delay_chips: Floats) -> Complexes:
    """The arm that stays nearest to this delay; another only while it is far off, and zero while all are."""
    distances = abs(arms.delays_chips[: len(delay_chips)] - delay_chips[:, None])
    usual = distances.mean(axis=0).argmin()
    chosen = np.arange(len(delay_chips)), np.where(distances[:, usual] < _NEAR_CHIPS, usual, distances.argmin(axis=1))
    return arms.sums[chosen] * (distances[chosen] < _OUT_OF_REACH_CHIPS)


def _link(record: Record, site: Site) -> Link:
    """Without its JSON file, a GLONASS record has its frequency channel from the orbits."""
    if link := record.link:
        return link
    if not (satellite := record.satellite):
        remedy = "name it rfl-WEEK-TOW-PRN.dat, or for another system than GPS like rfl-WEEK-TOW-E11.dat"
        raise InputError(f"{record.path} does not say which satellite it is of: {remedy}.")
    channel = site.navigation.fdma_channel(satellite, record.first_block_gps_s) if site.navigation else None
    if channel is None:
        raise InputError(f"{record.path} has no JSON file, and --nav has no frequency channel of {satellite}.")
    return record.signal_row.link(satellite.number, channel)


def _steered_chips(record: Record, event: Event) -> Floats | None:
    """Where the slave was. Another receiver's OpenGPS file may count its offset in other units."""
    if not (event.arms and (record.sidecar or record.format == "gors")):
        return None
    delays_chips = replace(record, arms=event.arms).slave_delays_chips
    return delays_chips[((np.arange(len(event.gps_s)) + 0.5) * BLOCK_S / event.arms.step_s).astype(int)]


def load_event(record: Record, site: Site) -> Event | None:
    """The record's event, or None if it has no usable blocks."""
    _check_site(record, site)
    link = _link(record, site)
    if not (count := _trusted_blocks(record)):
        return None
    gps_s = record.block_ends_gps_s()[:count] - BLOCK_S / 2
    orbit, shift_s = _orbit(record, link.satellite, site, gps_s)
    master, slave = (prompt_sums(blocks[:count]) for blocks in (record.master, record.slave))
    model = _model(record, link, site, gps_s + shift_s)
    event = make_event(link, orbit, model, gps_s + shift_s, master, slave, site=site, arms=record.arms)
    if sidecar := record.sidecar:
        event = replace(event, blanked_share=sidecar.blanked_share, bandwidth_hz=sidecar.likely_bandwidth_hz)
    if record.second_antenna is not False:
        lever_m = site.lever_m or record.lever_m
        is_second = bool(record.second_antenna or record.calibration or any(lever_m))
        event = replace(event, lever_m=lever_m, second_antenna=is_second)
    if record.calibration:
        event = without_delay(event, record.calibration)
    if record.format == "opengps-v1" and event.arms:
        slave = nearest_slave(event.arms, event.excess_path_m(model.surface_height_m) / link.signal.chip_m)
        event = replace(event, master=event.master * (slave != 0), slave=slave)
    else:
        event = replace(event, steered_chips=_steered_chips(record, event))
    if not record.sidecar and (lag := slave_lag(event.master, event.slave)):
        when = "late" if lag > 0 else "early"
        log.info("The slave's sums in %s are a block %s, which is put right.", record.path.name, when)
        event = replace(event, slave=np.roll(event.slave, -lag))
    return event
