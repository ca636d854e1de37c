"""read_navigation: orbit files of any kind, recognised by their contents."""

import logging
from itertools import chain, compress
from pathlib import Path

import numpy as np

from receiver.errors import InputError
from receiver.files import PathLike, read_text
from receiver.gnss import almanac_files, sp3
from receiver.gnss.coordinates import length
from receiver.gnss.ephemeris import Orbit, satellite_state
from receiver.gnss.gpstime import to_calendar
from receiver.gnss.navigation import Navigation
from receiver.gnss.rinex import parse_navigation
from receiver.gnss.satellite import System

log = logging.getLogger(__name__)

MOST_FILES = 1000  # of one folder, which bounds the time and the memory
_SNIFF_CHARACTERS = 2000  # every format shows itself in its first lines
_NEIGHBOUR_S = 8 * 3600  # an ephemeris is checked only against those this near in time
_DISAGREEMENT_M = 50e3  # more than a manoeuvre does in that time


def _read_file(path: Path) -> Navigation:
    text = read_text(path)
    head = text[:_SNIFF_CHARACTERS]
    if "RINEX VERSION" in head.upper():
        return parse_navigation(text, str(path))
    if sp3.SIGNATURE.match(head):
        return sp3.parse_sp3(text, str(path))
    if almanac_files.YUMA_SIGNATURE.search(head):
        return almanac_files.parse_yuma(text, str(path))
    if almanac_files.SEM_SIGNATURE.match(head):
        return almanac_files.parse_sem(text, str(path))
    raise InputError(f"{path} is no orbit file: it is not RINEX navigation, SP3, YUMA or SEM.")


def _read_folder(folder: Path) -> Navigation:
    paths = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    if len(paths) > MOST_FILES:
        raise InputError(f"{folder} holds {len(paths)} files, and at most {MOST_FILES} are read: name those needed.")
    merged = Navigation()
    for path in paths:
        try:
            merged.merge(_read_file(path))
        except InputError as error:
            log.warning("%s It is passed over.", error)
    if not merged.satellites():
        raise InputError(f"There are no orbit files in {folder}.")
    return merged


def _without_outliers(orbits: list[Orbit]) -> list[Orbit]:
    """Leave out an ephemeris that is far from two neighbours in time which agree with each other."""
    orbits = sorted({orbit.toe_gps_s: orbit for orbit in orbits}.values(), key=lambda orbit: orbit.toe_gps_s)
    if len(orbits) < 3:
        return orbits
    times = np.array([orbit.toe_gps_s for orbit in orbits])
    trios = np.clip(np.arange(len(orbits)) - 1, 0, len(orbits) - 3)[:, None] + np.arange(3)
    neighbours = trios[trios != np.arange(len(orbits))[:, None]].reshape(-1, 2)
    # One with a distant neighbour is compared with itself: a state vector would be integrated over all that time.
    is_apart = np.abs(times[neighbours] - times[:, None]).max(axis=1) > _NEIGHBOUR_S
    neighbours[is_apart] = np.flatnonzero(is_apart)[:, None]
    positions, _ = satellite_state([*orbits, *(orbits[k] for k in neighbours.T.ravel())], np.tile(times, 3))
    own, first, second = positions.reshape(3, -1, 3)
    is_outlier = (length(own - first) > _DISAGREEMENT_M) & (length(first - second) < _DISAGREEMENT_M / 10)
    for orbit in compress(orbits, is_outlier):
        toe = to_calendar(orbit.toe_gps_s)
        name = f"PRN {orbit.prn}" if orbit.system == System.GPS else orbit.satellite
        log.warning("The ephemeris of %s for %s contradicts its neighbours and is left out.", name, toe)
    return list(compress(orbits, ~is_outlier))


def read_navigation(*paths: PathLike) -> Navigation:
    """RINEX 2 to 4 navigation, SP3 a to d, YUMA and SEM; plain, .gz or .Z; files, or folders of them."""
    merged = Navigation()
    for path in map(Path, paths):
        merged.merge(_read_folder(path) if path.is_dir() else _read_file(path))
    series: dict[tuple[str, str], list[Orbit]] = {}
    for orbit in chain(*merged.broadcast().values()):
        series.setdefault((orbit.satellite, orbit.message), []).append(orbit)
    merged.clear_ephemerides()
    for orbit in chain(*map(_without_outliers, series.values())):
        merged.add(orbit)
    return merged
