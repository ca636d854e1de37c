"""Power against Doppler and elevation, from prompt sums at 10 Hz (the Kongsfjorden paper, sections 2 and 3)."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.heights.waves import mean_spectrum
from receiver.altimetry.maps.lines import LOWEST_CELLS, FacetLines, Line, LineSearch, in_bands
from receiver.altimetry.maps.wavelet import Scalogram, scalogram
from receiver.altimetry.methods import Refusal, RefusedError, check_duration
from receiver.arrays import Complexes, Floats
from receiver.geometry import FacetFinder
from receiver.gnss import name_satellite, utc_text
from receiver.records import BLOCK_S

STEP_S = 0.1  # the paper's 10 Hz
WINDOW_S = 60.0  # the shortest: it resolves 1/60 Hz, while the elevation changes by about 0.4 degrees
_SUMS = round(STEP_S / BLOCK_S)
_SHORTEST_S = 10.0  # resolves 0.1 Hz, where reflections have a few tenths
_FACET_STEP_S = 10.0  # between searches of the terrain: several to a window
_LEAST_IN_MASTER = 0.1  # of the reflection, as at 0.9 of a square chip
_WINDOW_FRINGES = 10  # of the water in a window, so that what lies higher up is resolved from it
_LONGEST_WINDOW_S = 32 * WINDOW_S  # about a whole pass through a mask


@dataclass(frozen=True)
class Pass:
    """A satellite's way through one degree of elevation."""

    prn: int
    signal: str
    rising: bool
    elevation_deg: float
    windows: int
    gps_s: float
    spectra_db: NDArray[np.float16]  # of I and of Q
    satellite: str | None

    @property
    def doppler_hz(self) -> Floats:
        return np.linspace(0, 0.5 / STEP_S, self.spectra_db.shape[1])


@dataclass(frozen=True)
class DopplerMap:
    """Densities are in dB over the direct signal's power, in a hertz. Doppler has no sign, since I and Q are real."""

    record: Path
    prn: int
    signal: str
    time_utc: str
    doppler_hz: Floats
    gps_s: Floats  # the middle of each window
    elevation_deg: Floats
    i_db: Floats  # [window, Doppler]
    q_db: Floats
    water_doppler_hz: Floats  # modelled, for each window
    facet_elevation_deg: Floats  # of each modelled reflection off the terrain
    facet_doppler_hz: Floats
    facet_distance_m: Floats  # from the antenna
    lines: tuple[Line, ...]
    wavelet: Scalogram
    arm: str = "master"  # or slave
    satellite: str | None = None  # such as G05
    window_s: float = WINDOW_S
    window_deg: float = 0.4  # by which the elevation rises in a window

    def __post_init__(self) -> None:
        name_satellite(self)

    @property
    def lowest_hz(self) -> float:
        """A slower reflection cannot be told from the direct signal."""
        return LOWEST_CELLS / self.window_s

    def summary(self) -> dict[str, object]:
        names = "record", "prn", "satellite", "signal", "time_utc", "arm", "window_s", "lines"
        head = {name: getattr(self, name) for name in names}
        ranges = {name: getattr(self, name) for name in ("elevation_deg", "water_doppler_hz")}
        return head | {name: [float(values.min()), float(values.max())] for name, values in ranges.items()}

    def passes(self, elevation_deg: float | None = None) -> list[Pass]:
        """The pass through that elevation, or those through each whole degree."""
        found = []
        rising = self.window_deg > 0
        for degree in np.unique(np.rint(self.elevation_deg)).tolist() if elevation_deg is None else [elevation_deg]:
            rows = abs(self.elevation_deg - degree) <= max(0.5, abs(self.window_deg) / 4)
            if (len(self.gps_s) > 1 or self.window_s > WINDOW_S) and rows.any():
                spectra_db = np.array([mean_db(self.i_db[rows]), mean_db(self.q_db[rows])], np.float16)
                windows = int(rows.sum())
                gps_s = float(self.gps_s[rows].mean())
                found.append(Pass(self.prn, self.signal, rising, degree, windows, gps_s, spectra_db, self.satellite))
        return found

    def spectra_db(self) -> tuple[Floats, Floats]:
        """The spectra of I and of Q, over the whole event."""
        return mean_db(self.i_db), mean_db(self.q_db)


def _db(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-12))


def mean_db(rows_db: Floats) -> Floats:
    return _db(np.mean(10 ** (rows_db / 10), axis=0))


def prompt_series(event: Event, of_slave: bool = False) -> Complexes:
    """At 10 Hz, without data bits, and over the master's mean amplitude. What is blank is filled with the mean."""
    present = event.master != 0
    if not present.any():
        raise RefusedError(Refusal.NO_SIGNAL)
    sums = (event.slave if of_slave else event.master) * np.sign(event.master.real) / abs(event.master[present]).mean()
    sums[~present] = sums[present].mean()
    return sums[: len(sums) // _SUMS * _SUMS].reshape(-1, _SUMS).mean(axis=1)


def _facets(event: Event, finder: FacetFinder | None) -> FacetLines:
    if not finder:
        return FacetLines(*np.zeros((3, 0)))
    step_s = event.node_gps_s[1] - event.node_gps_s[0]
    nodes = slice(1, -1, max(1, round(_FACET_STEP_S / step_s)))
    velocities = np.gradient(event.satellite_ecef_m, step_s, axis=0)
    found = finder.find(event.satellite_ecef_m[nodes], velocities[nodes], 2 * np.pi / event.wavenumber_rad_m)
    distance_m = np.linalg.norm(found.point_ecef_m - event.model.antenna.ecef_m, axis=-1)
    return FacetLines(event.directions_deg[0][nodes][found.epoch], abs(found.doppler_hz), distance_m)


def _window_s(event: Event, fringes: Fringes) -> float:
    """A minute, doubled until it holds enough of the water's fringes or all of the event."""
    window_s = WINDOW_S
    while window_s < min(_WINDOW_FRINGES / max(fringes.count, 1), 1) * event.duration_s:
        window_s *= 2
    return min(window_s, _LONGEST_WINDOW_S)


def doppler_map(
    event: Event, record: Path, finder: FacetFinder | None, of_slave: bool | None, water_m: float | None = None
) -> DopplerMap:
    """An event's map, with a window every half minute. The water is at this height if known, or else near the guess.

    By default it takes the master's sums, or the slave's if the water is never within the master's reach, or passes
    a zero of its correlation.
    """
    check_duration(event, _SHORTEST_S)
    satellite, signal, _ = event.link
    if of_slave is None:
        shares = signal.correlation(event.node_path_m(event.model.surface_height_m) / signal.chip_m)
        of_slave = bool(abs(shares).max() < _LEAST_IN_MASTER or shares.min() < 0 < shares.max())
    series = prompt_series(event, of_slave)
    fringes = event.fringes(water_m)
    length = round(_window_s(event, fringes) / STEP_S)
    used = min(length, len(series))
    starts = np.arange(0, len(series) - used + 1, round(WINDOW_S / STEP_S / 2))
    spectra = [
        [mean_spectrum(part[start : start + used], used, STEP_S, length)[1] for start in starts]
        for part in (series.real, series.imag)
    ]
    hz = np.fft.rfftfreq(length, STEP_S)
    i_db, q_db = _db(np.array(spectra))
    firsts = _SUMS * starts
    lasts = firsts + _SUMS * used - 1
    middles = (firsts + lasts) // 2
    cycles = fringes.phase_rad / (2 * np.pi)
    water_hz = abs(cycles[lasts] - cycles[firsts]) / (BLOCK_S * (lasts - firsts))
    first_deg, elevation_deg, last_deg = event.elevation_deg()[[firsts, middles, lasts]]
    facets = _facets(event, finder)
    window_s = used * STEP_S
    bend_cycles = abs(cycles[lasts] - 2 * cycles[middles] + cycles[firsts])
    drift = 4 * bend_cycles / np.maximum(water_hz * window_s, 1)
    bands = in_bands(hz, i_db, window_s, 1 / WINDOW_S)
    lines = LineSearch(*bands, elevation_deg, water_hz, drift, water_m is not None, facets).lines()
    head = record, satellite.prn, signal.name, utc_text(event.gps_s.mean())
    grid = hz, event.gps_s[middles], elevation_deg, i_db, q_db
    arm = "slave" if of_slave else "master"
    window_deg = float(np.mean(last_deg - first_deg))
    wavelet = scalogram(series.real, STEP_S, float(water_hz.mean()))
    return DopplerMap(*head, *grid, water_hz, *facets, lines, wavelet, arm, satellite, window_s, window_deg)


@dataclass(frozen=True)
class DayMap:
    """One link's rising or setting passes, in one degree of elevation."""

    first: Pass  # the others share its link, direction and elevation
    gps_s: Floats
    doppler_hz: Floats
    i_db: Floats  # [pass, Doppler]
    q_db: Floats


def day_maps(passes: Sequence[Pass]) -> list[DayMap]:
    """A map for each link and direction, at the elevation that most windows lie in."""
    windows = Counter[float]()
    for each in passes:
        windows[each.elevation_deg] += each.windows
    groups = defaultdict(list)
    for each in sorted(passes, key=lambda each: each.gps_s):
        if each.elevation_deg == windows.most_common(1)[0][0]:
            groups[each.satellite, each.signal, each.rising].append(each)
    maps = []
    for _, group in sorted(groups.items()):
        hz = max((each.doppler_hz for each in group), key=len)  # the passes' windows may differ
        spectra_db = [[np.interp(hz, each.doppler_hz, part) for part in each.spectra_db] for each in group]
        i_db, q_db = np.stack(spectra_db, 1)
        maps.append(DayMap(group[0], np.array([each.gps_s for each in group]), hz, i_db, q_db))
    return maps
