"""Why an event or an arc gives no height."""

from enum import StrEnum
from typing import NamedTuple


class Refusal(StrEnum):
    UNREADABLE = "the file cannot be used"
    NO_BLOCKS = "the record has no usable blocks"
    NO_SIGNAL = "the record holds no signal"
    MOVING = "the antenna was moving"
    OUTSIDE_MASK = "outside --elevation and --azimuth"
    BELOW_HORIZON = "the satellite is below the horizon here"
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


TOO_FEW_FRINGES = "the elevation changes too little: the reflection has fewer fringes than are needed"


class RefusedError(Exception):
    def __init__(self, refusal: Refusal, detail: str = "") -> None:
        self.verdict = Refused(refusal, detail)
        super().__init__(self.verdict.reason)
