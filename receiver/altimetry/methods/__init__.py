"""The retrievals, each from one event to a height. Begin at selection.py; verdict.py lists why there may be none."""

from receiver.altimetry.methods.checks import SHORTEST_S, check_duration, check_near_guess, too_few_fringes
from receiver.altimetry.methods.coherent_phase import PhaseFit, fit_phase
from receiver.altimetry.methods.profile import Profile, height_profile, heights_along_m
from receiver.altimetry.methods.unwrapped_phase import Chain, Smoothing, UnwrapFit
from receiver.altimetry.methods.verdict import SEARCH_M, Quality, Refusal, Refused, RefusedError, Retrieval
