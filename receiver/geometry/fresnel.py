"""Fresnel zones, Fresnel's reflection coefficients, and how rough a surface a coherent reflection survives."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Complexes, Floats
from receiver.gnss import L1_CA, SPEED_OF_LIGHT_M_S

_VACUUM_PERMITTIVITY_F_M = 8.8541878e-12  # CODATA


@dataclass(frozen=True)
class Material:
    """Typical L-band values. The conductivity includes the loss in the water molecules themselves."""

    relative_permittivity: float
    conductivity_s_m: float

    def permittivity(self, wavelength_m: float = L1_CA.wavelength_m) -> complex:
        """The complex relative permittivity, for fields that vary as exp(+j omega t)."""
        omega = 2 * math.pi * SPEED_OF_LIGHT_M_S / wavelength_m
        return complex(self.relative_permittivity, -self.conductivity_s_m / (omega * _VACUUM_PERMITTIVITY_F_M))


MATERIALS = {
    "sea water": Material(72, 5.0),
    "fresh water": Material(80, 0.65),
    "ice": Material(3.17, 5e-5),
    "dry soil": Material(4, 0.01),
    "wet soil": Material(20, 0.25),
}


def linear_coefficients(grazing_deg: ArrayLike, material: Material, wavelength_m: float) -> tuple[Complexes, Complexes]:
    """Horizontal and vertical reflection coefficients (Helm 2008, section 2.12). Both tend to -1 at grazing."""
    permittivity = material.permittivity(wavelength_m)
    sine = np.sin(np.radians(grazing_deg))
    root = np.sqrt(permittivity - np.cos(np.radians(grazing_deg)) ** 2)
    return (sine - root) / (sine + root), (permittivity * sine - root) / (permittivity * sine + root)


def circular_coefficients(
    grazing_deg: ArrayLike, material: Material, wavelength_m: float = L1_CA.wavelength_m
) -> tuple[Complexes, Complexes]:
    """What a right-handed wave keeps, (Rv + Rh) / 2, and what turns left-handed, (Rv - Rh) / 2.

    The two are equal at Brewster's angle, about 6 degrees for water.
    """
    horizontal, vertical = linear_coefficients(grazing_deg, material, wavelength_m)
    return (vertical + horizontal) / 2, (vertical - horizontal) / 2


@dataclass(frozen=True)
class FresnelZone:
    """An ellipse whose long axis points at the satellite."""

    along_m: Floats  # half axes
    across_m: Floats
    beyond_m: Floats  # how far its centre lies past the specular point


def fresnel_zone(
    reflector_height_m: ArrayLike, grazing_deg: ArrayLike, wavelength_m: ArrayLike = L1_CA.wavelength_m, number: int = 1
) -> FresnelZone:
    """Where a distant source's path is up to `number` half wavelengths longer (Roussel et al. 2014, section 3.6)."""
    longer_m = number * np.asarray(wavelength_m) / 2
    sine = np.sin(np.radians(grazing_deg))
    across_m = np.sqrt(2 * longer_m * np.asarray(reflector_height_m) / sine + (longer_m / sine) ** 2)
    return FresnelZone(across_m / sine, across_m, longer_m * np.cos(np.radians(grazing_deg)) / sine**2)


def rayleigh_limit_deg(roughness_m: float, wavelength_m: float = L1_CA.wavelength_m) -> float:
    """Highest elevation at which this RMS height reflects coherently: asin(wavelength / 8 sigma) (Helm 2008, 2.11)."""
    return 90.0 if roughness_m <= wavelength_m / 8 else math.degrees(math.asin(wavelength_m / 8 / roughness_m))


def fraunhofer_limit_deg(roughness_m: float, wavelength_m: float = L1_CA.wavelength_m) -> float:
    """The stricter limit, for following the phase: asin(wavelength / 32 sigma) (Semmling 2012, section 1.1.2)."""
    return rayleigh_limit_deg(4 * roughness_m, wavelength_m)
