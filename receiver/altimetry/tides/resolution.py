"""Which constituents the readings themselves tell apart, given their times: Rayleigh's criterion for any sampling."""

import numpy as np

from receiver.altimetry.tides.astronomy import catalogue
from receiver.altimetry.tides.priors import all_species
from receiver.arrays import Flags, Floats

# The share of a constituent's power, at its worst phase, that larger ones cannot mimic.
_OWN_IN_SPECIES = 0.7  # without gaps, it has that once it has gained 0.6 cycles on its neighbour
_OWN_IN_ALL = 0.03  # less, since readings by day alone make every species resemble the next
_SPECIES_SIZES = {2: 1.0, 1: 0.5, 0: 0.1, 4: 0.05}  # typical of their largest, which sets the order of choice
_OTHER_SIZE = 0.015


def _own_share(gram: Floats, chosen: list[int], own: list[int]) -> float:
    shared = gram[np.ix_(own, chosen)]
    left = gram[np.ix_(own, own)] - shared @ np.linalg.solve(gram[np.ix_(chosen, chosen)], shared.T)
    return float(np.linalg.eigvalsh(left)[0])


def resolved(waves: Floats, slopes: Floats | None) -> Flags:
    """For each of the catalogue. One that the readings confuse with the mean, or with its own alias, is not.

    `slopes` are further rows, which do not see the mean.
    """
    table = catalogue()
    centred = waves - waves.mean(axis=0)
    if slopes is not None:
        centred = np.vstack([centred, slopes]) / np.sqrt(2)
    powers = (waves**2).mean(axis=0).reshape(-1, 2).mean(axis=1).repeat(2)
    gram = centred.T @ centred / len(waves) / np.sqrt(np.outer(powers, powers))
    sizes = np.empty(len(table.names))
    for species in all_species():
        sizes[species.members] = species.shares * _SPECIES_SIZES.get(species.number, _OTHER_SIZE)
    found = np.zeros(len(sizes), bool)
    for each in np.argsort(-sizes, kind="stable").tolist():
        own = [2 * each, 2 * each + 1]
        chosen = np.flatnonzero(found.repeat(2)).tolist()
        alike = [column for column in chosen if table.species[column // 2] == table.species[each]]
        is_apart = _own_share(gram, alike, own) > _OWN_IN_SPECIES * _own_share(gram, [], own)
        found[each] = is_apart and _own_share(gram, chosen, own) > _OWN_IN_ALL
    return found
