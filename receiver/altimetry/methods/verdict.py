"""How far and how strictly a retrieval searches, and what it ends in: a height with its quality, or a refusal."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from receiver.arrays import Floats

SEARCH_M = 30.0  # each way from the first guess, unless --search is given
FALSE_ALARM_RATE = 1e-6  # for each event, so that years of them hold no height from noise
MOST_SURFACES = 4  # in one event. One with more shows clutter, and no level surfaces
_SURE_PEAK_DB = 14.5  # on rough water the fit accepts lower ones, of which a few are chance


def is_weak(peak_to_noise_db: float | None) -> bool:
    return peak_to_noise_db is not None and peak_to_noise_db < _SURE_PEAK_DB


@dataclass(frozen=True)
class Quality:
    """What a method can say of its fit. These are EventHeight's fields of the same names."""

    amplitude: float | None = None
    coherence: float | None = None
    coherent_share: float | None = None
    peak_to_noise_db: float | None = None
    fit_error: float | None = None
    sensitivity_m_hz: float | None = None
    cycle_slips: int | None = None
    roughness_m: float | None = None
    roughness_sigma_m: float | None = None
    waves_m2: float | None = None
    waves_sigma_m2: float | None = None


@dataclass(frozen=True)
class Retrieval:
    surface_height_m: float
    sigma_m: float
    influence_m_rad: Floats  # what a radian of phase in each block adds to the height
    quality: Quality
    unresolved_m: float = field(default=0.0, kw_only=True)  # the share of `sigma_m` from reflectors that are hidden
    noise_sigma_m: float = field(default=0.0, kw_only=True)  # and the share that is known to be thermal noise


class Refusal(StrEnum):
    UNREADABLE = "the file cannot be used"
    NO_BLOCKS = "the record has no usable blocks"
    NO_SIGNAL = "the record holds no signal"
    MOVING = "the antenna was moving"
    OUTSIDE_MASK = "outside --elevation and --azimuth"
    BELOW_HORIZON = "the satellite is below the horizon here"
    UNCALIBRATED = "the second antenna is not calibrated"
    TOO_SHORT = "too short"
    FEW_FRINGES = "the elevation changes too little"
    UNDERSAMPLED = "the samples are too far apart"
    NO_WAVEFORM = "the record has no waveform around the reflection"
    NO_PEAK = "no coherent reflection"
    NO_CODE_PEAK = "the waveform shows no reflection from level water"
    FADING = "the phase cannot be unwrapped"
    FAR_FROM_GUESS = "the reflection is far from the first guess"
    OUTSIDE_RANGE = "the strongest fringes are outside --reflector-range"
    AMBIGUOUS = "several heights fit about as well"
    NOT_LEVEL = "the phase does not keep to a level surface"
    SEVERAL_SURFACES = "several surfaces reflect, and any could be the water"
    NOT_WATER = "the reflection is of another surface than the water"
    COPY = "the same signal as another record"
    JOINED = "joined to another record"
    OUTLIER = "an outlier from the level that the other events give"
    UNCONFIRMED = "a weak peak that no other event bears out"


# There is a reflection, but its phase is not that of a level surface near the first guess.
PHASE_REFUSALS = (Refusal.FAR_FROM_GUESS, Refusal.AMBIGUOUS, Refusal.NOT_LEVEL)


class Refused(NamedTuple):
    """The verdict on an event that gives no height."""

    refusal: Refusal
    detail: str = ""  # the whole reason, where there is more to say than its kind

    @property
    def reason(self) -> str:
        return self.detail or self.refusal.value


class RefusedError(Exception):
    def __init__(self, refusal: Refusal, detail: str = "") -> None:
        self.verdict = Refused(refusal, detail)
        super().__init__(self.verdict.reason)
