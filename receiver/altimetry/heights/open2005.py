"""Running Helm's chain as an open2005 configuration says, as far as that can be done."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.events.filters import running_mean, running_median
from receiver.altimetry.heights.config_keys import read_keys
from receiver.altimetry.heights.one_event import Job
from receiver.altimetry.methods import Chain, Smoothing, UnwrapFit, check_near_guess, unwrapped_phase
from receiver.altimetry.methods.fringe_frequency import fit_frequency
from receiver.altimetry.methods.verdict import Refusal, RefusedError
from receiver.altimetry.site import Site
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Geoid
from receiver.gnss import Position, read_navigation
from receiver.records import BLOCK_S, Record

_ONE_RAY = "one ray-traced excess path holds both bending and delay; --atmosphere chooses its profile"


@dataclass
class Open2005:
    """`not_honoured` says, by key, what was done instead. It grows as records are processed."""

    path: Path
    keys: dict[str, Any]
    not_honoured: dict[str, str]
    frequency_heights_m: list[float] = field(default_factory=list)
    _is_version_1: bool = False  # the record in hand

    def file(self, key: str) -> Path | None:
        """Relative to the configuration."""
        name = self.keys.get(key, "none")
        return None if name.lower() == "none" else self.path.parent / name

    def _existing(self, key: str, instead: str) -> Path | None:
        if (path := self.file(key)) and not path.exists():
            self.not_honoured[key] = f"{path} does not exist, so {instead}"
            return None
        return path

    def _position(self, *names: str) -> Position | None:
        """From the keys of latitude, longitude and perhaps height."""
        if missing := [name for name in names if name not in self.keys]:
            self.not_honoured |= {name: f"it needs {missing[0]}" for name in names if name in self.keys}
            return None
        lat_deg, lon_deg, *height_m = (self.keys[name] for name in names)
        return Position(lat_deg, lon_deg, height_m[0] if height_m else 0.0)

    def site(self, given: Site) -> Site:
        """The configuration's site, except for what is given."""
        orbits = self._existing("EPHEMERIS_FILE", "--nav or the record's JSON file gives the orbit")
        grid = self._existing("GEOID_GRD_FILE", "the water is level, unless --geoid is given")
        guess_m = given.surface_height_m
        in_vacuum = "TROPOSPHERE_FILE" in self.keys and not self.file("TROPOSPHERE_FILE")
        return replace(
            given,
            position=given.position or self._position("USER_LAT", "USER_LON", "USER_HEIGHT"),
            surface_height_m=self.keys.get("REFLECTOR_HEIGHT_GUESS") if guess_m is None else guess_m,
            reference=self._position("REFLECTOR_HEIGHT_GUESS_LAT", "REFLECTOR_HEIGHT_GUESS_LON"),
            navigation=given.navigation or (read_navigation(orbits) if orbits else None),
            geoid=given.geoid or (Geoid.open(grid) if grid else None),
            atmosphere=None if in_vacuum and given.atmosphere == "recorded" else given.atmosphere,
        )

    def adjust(self, record: Record) -> Record:
        self._is_version_1 = record.format == "opengps-v1"
        if self.keys.get("DATA_VERSION") not in (None, 0 if self._is_version_1 else 1):
            self.not_honoured["DATA_VERSION"] = f"{record.path.name} is {record.format}, and is read as that"
        if not self._is_version_1:
            return record
        record = replace(record, first_block_gps_s=record.first_block_gps_s + self.keys.get("V0_TIME_OFFSET", 0))
        if (channel := self.keys.get("V0_MEASUREMENT_CHANNEL")) is None:
            return record
        arms = record.arms
        if channel not in arms.channels:
            raise InputError(f"V0_MEASUREMENT_CHANNEL={channel} is no slave channel of {record.path}.")
        arm = [arms.channels.index(channel)]
        return replace(record, arms=replace(arms, sums=arms.sums[:, arm], delays_chips=arms.delays_chips[:, arm]))

    def _chain(self) -> Chain:
        def positive(key: str) -> Any:
            return max(self.keys.get(key, 0), 0)

        def smoothing(key: str) -> Smoothing | None:
            smooth = {"mean": running_mean, "median": running_median}.get(self.keys.get(key, "none"))
            length = positive(f"{key}_LENGTH")
            return partial(smooth, length=length) if smooth and length > 1 else None

        limit = positive("V0_MAX_DELTA_MEDIAN") if self._is_version_1 else 0
        percent = max(-self.keys.get("GAIN_AGC_Q_LENGTH", 0), 0) or 100
        return Chain(
            outlier_length=positive("FILTER_OUTLIER_LENGTH") or (5 if limit else 0),
            outlier_limit=limit or None,
            direct_length=positive("SUBSTRACT_MEAN_IQ_LENGTH"),
            i_filter=smoothing("FILTER_I"),
            q_filter=smoothing("FILTER_Q"),
            q_gain=percent / 100 * (positive("GAIN_Q_FACTOR") or 100) / 100,
            q_gain_length=positive("GAIN_AGC_Q_LENGTH"),
            q_shift=self.keys.get("Q_MOD_I_SHIFT", 0.0),
            neighbour_cycles=positive("DESLIP_FACTOR"),
            model_cycles=positive("DESLIP_MODEL_FACTOR"),
        )

    def _span(self, event: Event) -> slice:
        first_s, last_s = (self.keys.get(f"TIME_SEC_{end}", -1) for end in ("MIN", "MAX"))
        used = slice(None)
        if first_s >= 0:
            used = slice(round(first_s / BLOCK_S), round(last_s / BLOCK_S) if last_s > 0 else None)
        if np.count_nonzero(event.master[used]) < 2 / BLOCK_S:
            raise RefusedError(Refusal.TOO_SHORT, "too short: TIME_SEC_MIN and TIME_SEC_MAX leave under 2 s")
        return used

    def fit(self, event: Event, search_m: float) -> UnwrapFit:
        """A sign or a height that the fringes contradict would only give a wrong result, and is overruled."""
        chain = self._chain()
        rough = unwrapped_phase.rough_fringes(event, search_m)
        phasor = unwrapped_phase.filtered(event, chain)
        used = self._span(event)
        turning = np.sum(phasor[1:] * phasor[:-1].conj()).imag * rough.frequency_hz
        if "INVERT_PHASE" in self.keys and (turning < 0) != bool(self.keys["INVERT_PHASE"]):
            self.not_honoured["INVERT_PHASE"] = f"this record's phase needs {int(turning < 0)}, which is used"
        phasor = phasor.conj() if turning < 0 else phasor
        model = event.fringes().at(event.model.surface_height_m + self.keys.get("DPATH_DSLIP_HEIGHT", 0))
        if chain.model_cycles:
            try:
                near_m = unwrapped_phase.fit_unwrapped(event, search_m).surface_height_m
            except RefusedError:
                near_m = rough.surface_height_m
            if abs(model.surface_height_m - near_m) > model.resolution_m * min(chain.model_cycles, 0.5):
                why = f"slips are repaired against {near_m:.2f} m, since {model.surface_height_m:.2f} m would make some"
                self.not_honoured["DPATH_DSLIP_HEIGHT"] = why
                model = event.fringes(near_m)
        solve = self.keys.get("SEARCH_HEIGHT_ITERATIONS", 2) > 1
        fit = unwrapped_phase.run_chain(event, chain, phasor, model, used, solve)
        check_near_guess(event, fit.surface_height_m, search_m)
        if (window := self.keys.get("ABS_HEIGHT_WINDOW_LENGTH", 0)) > 0:
            try:
                self.frequency_heights_m.append(fit_frequency(event, search_m, max(window, 64)).surface_height_m)
            except RefusedError as refusal:
                self.not_honoured["ABS_HEIGHT_WINDOW_LENGTH"] = str(refusal)
        return fit

    def job(self, given: Job) -> Job:
        return replace(given, site=self.site(given.site), method="unwrap", fit=self.fit, adjust=self.adjust)

    def model_wave_m(self, seconds: Any) -> Any:
        amplitude_m = max(self.keys.get("MODEL_WAVE_AMPLITUDE", 0), 0)
        return amplitude_m * np.sin(2 * np.pi * self.keys.get("MODEL_WAVE_FREQUENCY", 0) * seconds)


def read_open2005(path: PathLike) -> Open2005:
    keys, notes = read_keys(path)
    config = Open2005(Path(path), keys, notes)
    if config.file("NAV_FILE"):
        notes["NAV_FILE"] = "the thesis does not give that file's format; EPHEMERIS_FILE or --nav gives the orbit"
    if config.file("TROPOSPHERE_FILE"):
        notes["TROPOSPHERE_FILE"] = _ONE_RAY
    if keys.get("APPLY_TROPO_PATH_CORR") and config.file("TROPOSPHERE_FILE"):
        notes["APPLY_TROPO_PATH_CORR"] = f"it would count the troposphere twice: {_ONE_RAY}"
    if config.file("APPLY_TIDE_MODEL"):
        notes["APPLY_TIDE_MODEL"] = "there is no tide model: give its prediction with --tide"
    if "SEARCH_HEIGHT_STEPS" in keys and keys.get("SEARCH_HEIGHT_ITERATIONS", 2) > 1:
        notes["SEARCH_HEIGHT_STEPS"] = "the height without a trend is solved for exactly, within --search"
    if keys.get("OUTPUT_QUANTITY", "head").lower() not in ("head", "adat"):
        notes["OUTPUT_QUANTITY"] = "only head and adat are written"
    return config
