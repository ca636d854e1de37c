"""SNR and RINEX files of a made-up station, written from the formats' descriptions."""

from datetime import datetime, timedelta
from functools import cache
from itertools import starmap

import numpy as np

from receiver.altimetry import Site
from receiver.altimetry.snr.reading import tracks_of_files
from receiver.geometry import Mask, Surface
from receiver.gnss import Navigation, Position, from_calendar
from receiver.gnss.nominal import nominal_constellation

DAY = datetime(2020, 6, 25)
START_S = from_calendar(DAY)
ANTENNA = Position(50.1234, 7.1234, 100.0)
ORBITS = nominal_constellation(START_S)
NAVIGATION = Navigation(
    {
        orbit.prn: [nominal_constellation(START_S + 3600 * hour)[orbit.prn - 1] for hour in (0, 12, 24)]
        for orbit in ORBITS
    }
)


def site(position=ANTENNA, navigation=NAVIGATION):
    return Site(position=position, navigation=navigation, surface=Surface.PLANE, atmosphere=None, mask=Mask((5, 25)))


def tracks(*paths, **changes):
    found, _ = tracks_of_files(paths, site(**changes), starmap)
    return found


@cache
def _rows(first_h, last_h, reflector_m, step_s, antenna):
    seconds = np.arange(3600.0 * first_h, 3600.0 * last_h, step_s)
    parts = []
    for orbit in ORBITS:
        elevation, azimuth = antenna.look_at(orbit.position_m(START_S + seconds))
        phase = 4 * np.pi * reflector_m * np.sin(np.radians(elevation)) / 0.190293673
        noise_db = 0.2 * np.random.default_rng(orbit.prn).standard_normal(len(seconds))
        snr_db = 42 + 20 * np.log10(abs(1 + 0.3 * np.exp(1j * phase))) + noise_db
        columns = orbit.prn, elevation, azimuth, seconds, np.gradient(elevation, step_s), 0, snr_db
        parts.append(np.column_stack(np.broadcast_arrays(*columns))[(elevation > 2) & (elevation < 30)])
    table = np.concatenate(parts)
    return table[np.argsort(table[:, 3], kind="stable")]


def rows(first_h=0, last_h=2, reflector_m=5.0, step_s=30, antenna=ANTENNA):
    """Those of an SNR file, as far as S1, over still and level water."""
    return _rows(first_h, last_h, reflector_m, step_s, antenna).copy()


def write_snr(folder, table, name="pier1770.20.snr66"):
    np.savetxt(folder / name, table, "%.6f")
    return folder / name


def record(text, label):
    return f"{text:60}{label}\n"


def height_record(height_m):
    return record(f"{height_m:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")


def types_record(types, version=3.04, system="G"):
    if version < 3:
        return record(f"{len(types):6}" + "".join(f"{each[:2]:>6}" for each in types), "# / TYPES OF OBSERV")
    return record(f"{system}{len(types):5} {' '.join(types)}", "SYS / # / OBS TYPES")


def header(version=3.04, marker="PIER", position=ANTENNA, height_m=0.0, types=("S1C",), more=""):
    ecef_m = position.ecef_m if position else (0, 0, 0)
    return (
        record(f"{version:9.2f}           OBSERVATION DATA    M", "RINEX VERSION / TYPE")
        + record(marker, "MARKER NAME")
        + record("".join(f"{each:14.4f}" for each in ecef_m), "APPROX POSITION XYZ")
        + height_record(height_m)
        + types_record(types, version)
        + more
        + record("", "END OF HEADER")
    )


def event(flag, records="", version=3.04):
    """One with no epoch of its own."""
    return f"{' ' * 28 if version < 3 else '>' + ' ' * 30}{flag}{records.count(chr(10)):3}\n{records}"


def epochs(table, version=3.04, before=0, flag=0):
    """The strength is each satellite's last field, after so many others."""
    text = ""
    for epoch in np.split(table, np.flatnonzero(np.diff(table[:, 3])) + 1):
        moment = DAY + timedelta(seconds=epoch[0, 3])
        tail = f"{moment:%m %d %H %M}{moment.second:11.7f}  {flag}{len(epoch):3}"
        names = [f"G{prn:02.0f}" for prn in epoch[:, 0]]
        fields = [f"{2e7:14.3f}  " * before + f"{snr_db:14.3f}" for snr_db in epoch[:, 6]]
        if version < 3:
            listed = f"\n{'':32}".join("".join(names[first : first + 12]) for first in range(0, len(names), 12))
            lines = (each[first : first + 80] for each in fields for first in range(0, len(each), 80))
            text += "\n".join([f" {moment:%y} {tail}{listed}", *lines, ""])
        else:
            text += "\n".join([f"> {moment:%Y} {tail}", *map(str.__add__, names, fields), ""])
    return text


def write(folder, *texts, name="site.obs"):
    (folder / name).write_text("".join(texts))
    return folder / name


def warnings_in(caplog):
    return "\n".join(each.getMessage() for each in caplog.records if each.levelname == "WARNING")
