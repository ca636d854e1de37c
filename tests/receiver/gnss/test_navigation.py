import numpy as np

from receiver.gnss import Navigation
from receiver.gnss.nominal import nominal_constellation
from receiver.gnss.precise import PreciseOrbit
from receiver.gnss.satellite import Satellite

GPS_S = 1.4e9 + 900.0 * np.arange(12)


def test_satellites_are_given_as_satellites_and_taken_as_plain_text_too():
    orbits = nominal_constellation(GPS_S[6])
    navigation = Navigation(almanacs={9: orbits[8]}, precise={"E11": PreciseOrbit(GPS_S, orbits[0].position_m(GPS_S))})
    navigation.add(orbits[4])
    assert navigation.satellites() == ["E11", "G05", "G09"]
    for satellite, orbit in zip(navigation.satellites(), (orbits[0], orbits[4], orbits[8]), strict=True):
        assert type(satellite) is Satellite
        for name in (satellite, str(satellite)):
            positions, known = navigation.positions(name, GPS_S)
            assert known.all() and np.allclose(positions, orbit.position_m(GPS_S), rtol=0, atol=1e-3)
    for name in ("E05", "X05"):  # another system's number 5 is not GPS's
        assert not navigation.positions(name, GPS_S)[1].any()
