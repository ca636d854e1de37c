"""BeiDou's B-CNAV1 frames on B1C as a satellite sends them (BDS-SIS-ICD-B1C, 6.2)."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import WEEK_S, Ephemeris, bcnav1
from receiver.gnss.bit_fields import bits_of, write_fields
from receiver.gnss.fec.crc import CRC_BITS, with_crc
from receiver.gnss.fec.ldpc import ldpc_code
from receiver.gnss.gpstime import BEIDOU_LAG_S
from receiver.gnss.sequences import as_chips

_IGSO, _MEO = 2, 3
_PAGE = 3  # of subframe 3: the Earth's orientation and other systems' times, all of which may be left as zeros


def subframes(orbit: Ephemeris, start_gps_s: int) -> dict[int, int]:
    week, second = divmod(start_gps_s - BEIDOU_LAG_S, WEEK_S)
    orbit_type = min(_IGSO, _MEO, key=lambda each: abs(bcnav1.REFERENCE_AXES_M[each] - orbit.sqrt_a**2))
    values = asdict(orbit) | {
        "week": week - bcnav1.FIRST_WEEK,
        "hour_s": second - second % bcnav1.HOUR_S,
        "iode": orbit.iodc,
        "toe": orbit.toe_tow_s,
        "toc": (orbit.toc_gps_s - BEIDOU_LAG_S) % WEEK_S,
        "orbit_type": orbit_type,
        "delta_a": orbit.sqrt_a**2 - bcnav1.REFERENCE_AXES_M[orbit_type],
        "data_delay_s": 0,
        "page": _PAGE,
    }
    return {kind: with_crc(write_fields(values, layout) >> CRC_BITS) for kind, layout in bcnav1.SUBFRAMES.items()}


def frame_symbols(prn: int, data: Mapping[int, int], start_gps_s: int) -> Bytes:
    number = (start_gps_s - BEIDOU_LAG_S) % bcnav1.HOUR_S // bcnav1.FRAME_S
    coded = [
        ldpc_code(f"bcnav1_subframe{kind}").encode(bits_of(data[kind], count))
        for kind, count in bcnav1.SUBFRAME_BITS.items()
    ]
    interleaved = as_chips(np.concatenate(coded)[bcnav1.INTERLEAVER])
    return np.concatenate([bcnav1.prn_words()[prn], bcnav1.frame_words()[number], interleaved])


def frame(orbit: Ephemeris, start_gps_s: int) -> Bytes:
    return frame_symbols(orbit.prn, subframes(orbit, start_gps_s), start_gps_s)
