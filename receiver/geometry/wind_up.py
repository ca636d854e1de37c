"""Phase wind-up: what polarisation adds between a reflection and its direct signal (Semmling 2012, section 4.3.7)."""

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.geometry.fresnel import Material, linear_coefficients
from receiver.gnss import L1_CA, direction


def wind_up_m(
    elevation_deg: ArrayLike,
    azimuth_deg: ArrayLike,
    tilt_deg: float,
    facing_deg: float,
    material: Material | None = None,
    wavelength_m: float = L1_CA.wavelength_m,
) -> Floats:
    """What to add to the excess path, within half a wavelength, for a right-handed antenna of crossed dipoles.

    The antenna leans `tilt_deg` from the zenith towards the azimuth `facing_deg`. The satellite's attitude turns
    both rays alike, and drops out. Without a material the reflection stays right-handed and adds no phase, which
    leaves the geometric part alone; with one, the phase of Fresnel's coefficients is included.
    """
    elevation, azimuth = np.broadcast_arrays(np.asarray(elevation_deg, float), np.asarray(azimuth_deg, float))
    antenna = direction(0.0, facing_deg + 90) + 1j * direction(tilt_deg, facing_deg + 180)  # the two dipoles
    horizontal = direction(0.0, azimuth + 90)
    horizontal_part, vertical_part = linear_coefficients(elevation_deg, material, wavelength_m) if material else (1, 1)

    def vertical(source_elevation: Floats) -> Floats:
        return np.cross(-direction(source_elevation, azimuth), horizontal)

    # With exp(+j omega t), a right-handed wave is h - j (k x h), and a longer path lowers its phase.
    direct = horizontal @ antenna - 1j * (vertical(elevation) @ antenna)
    reflected = horizontal_part * (horizontal @ antenna) - 1j * vertical_part * (vertical(-elevation) @ antenna)
    return -np.angle(reflected * direct.conj()) * wavelength_m / (2 * np.pi)
