"""A made-up constellation with the shape of the real one, for when there is no orbit file."""

import math

from receiver.gnss.coordinates import EARTH_ROTATION_RAD_S
from receiver.gnss.ephemeris import GRAVITY_M3_S2, Ephemeris
from receiver.gnss.gpstime import WEEK_S

_PLANES = 6  # as GPS has
_SLOTS = 5  # in each plane, for about as many satellites as GPS has
_SQRT_A = 5153.65  # two revolutions in a sidereal day
_NODE_DRIFT_RAD_S = -8.0e-9  # what the Earth's flattening does to such an orbit
ISSUE_S = 7200  # GPS renews its ephemerides every two hours


def nominal_constellation(gps_s: float) -> list[Ephemeris]:
    """PRN 1 to 30, evenly spaced in six planes at 55 degrees. The orbits run on unbroken whatever `gps_s` is."""
    issue = round(gps_s / ISSUE_S)
    toe_s = float(issue * ISSUE_S)
    node = _NODE_DRIFT_RAD_S * toe_s - EARTH_ROTATION_RAD_S * (toe_s - toe_s % WEEK_S)
    anomaly = math.sqrt(GRAVITY_M3_S2) / _SQRT_A**3 * toe_s

    def orbit(index: int) -> Ephemeris:
        plane, slot = divmod(index, _SLOTS)
        perigee = 2.4 * index  # arbitrary, as are e and af0, so that no two satellites are alike
        return Ephemeris(
            prn=index + 1,
            toe_gps_s=toe_s,
            toc_gps_s=toe_s,
            sqrt_a=_SQRT_A,
            e=0.002 + 0.0003 * index,
            i0=math.radians(55),
            omega0=math.remainder(node + math.tau * plane / _PLANES, math.tau),
            omega=math.remainder(perigee, math.tau),
            m0=math.remainder(anomaly + math.tau * (slot + plane / _PLANES) / _SLOTS - perigee, math.tau),
            omega_dot=_NODE_DRIFT_RAD_S,
            af0=4e-4 * math.sin(index),
            iode=issue % 256,
            iodc=issue % 256,
        )

    return [orbit(index) for index in range(_PLANES * _SLOTS)]
