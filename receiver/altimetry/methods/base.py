"""What every retrieval returns, and the defaults of its search."""

from dataclasses import dataclass

from receiver.arrays import Floats

SEARCH_M = 30.0  # each way from the first guess, unless --search is given
FALSE_ALARM_RATE = 1e-6  # for each event, so that years of them hold no height from noise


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


@dataclass(frozen=True)
class Retrieval:
    surface_height_m: float
    sigma_m: float
    influence_m_rad: Floats  # what a radian of phase in each block adds to the height
    quality: Quality
