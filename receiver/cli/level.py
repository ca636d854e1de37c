"""glintrx level"""

import re
from collections import Counter
from functools import partial

import numpy as np

from receiver.altimetry.heights.one_event import Job
from receiver.altimetry.level_from_files import level_of_files, read_tracks
from receiver.altimetry.series.gauge import compare
from receiver.altimetry.series.level import Level, LevelSettings
from receiver.batch.level import level_paths, write_level
from receiver.batch.staged_output import campaign, measurer, stamp
from receiver.cli.terminal import print_fields, print_json, progress_bars, warn
from receiver.config.heights import height_job
from receiver.config.options import Options, given
from receiver.errors import InputError
from receiver.geometry import Geoid
from receiver.geometry.tide import read_tide
from receiver.gnss.gpstime import utc_text
from receiver.parallel import Campaign


def _level(inputs: list[str], options: Options, job: Job, work: Campaign) -> Level:
    settings = LevelSettings(**given(options, (), {"step": "step_s", "max-gap": "max_gap_h", "alarm": "alarm_m_h"}))
    read = partial(work.map, "Reading", read_tracks, key=lambda path, _: stamp(path))
    return level_of_files(inputs, job, options.get("reflector-range"), settings, measurer(work), read)


def run(inputs: list[str], options: Options) -> None:
    job, paths, datum = height_job(options), level_paths(options["out"]), options.get("datum", "ellipsoid")
    gauge, geoid = read_tide(options["gauge"]) if "gauge" in options else None, None
    if datum == "geoid" and not (geoid := job.site.geoid or Geoid.egm96()):
        raise InputError("--datum geoid needs --geoid, since this system has no EGM96 grid.")
    with progress_bars(options) as show, campaign("level", inputs, options, show) as work:
        level = _level(inputs, options, job, work)
        if geoid and level.antenna:
            level = level.lowered(float(geoid.height_m(level.antenna.lat_deg, level.antenna.lon_deg)))
        comparison = compare(level, gauge) if gauge else None
        write_level(level, paths, datum, gauge)
    for alarm in level.alarms:
        warn(
            f"ALARM: from {alarm.start_utc} to {alarm.end_utc} "
            f"the level changes by up to {alarm.rate_m_h:+.2f} m an hour."
        )
    first, last, accepted = (
        utc_text(level.gps_s[0]),
        utc_text(level.gps_s[-1]),
        sum(each.accepted for each in level.events),
    )
    low_m, high_m, sigma_m = level.surface_height_m.min(), level.surface_height_m.max(), float(np.median(level.sigma_m))
    if options.get("json"):
        head = {
            "start_utc": first,
            "end_utc": last,
            "rows": len(level.gps_s),
            "datum": datum,
            "lowest_m": low_m,
            "highest_m": high_m,
        }
        counts = {
            "median_sigma_m": sigma_m,
            "mean_sigma_m": level.mean_sigma_m,
            "events": len(level.events),
            "accepted": accepted,
        }
        gaps = [{"start_utc": start, "end_utc": end} for start, end in level.gaps]
        print_json(head | counts | {"gaps": gaps, "alarms": level.alarms, "gauge": comparison, "files": paths})
        return
    reasons = Counter(re.split(r"[:(]", each.reason or "")[0].strip() for each in level.events if not each.accepted)
    print_fields(
        [
            ("Series", f"{first} to {last}, rows: {len(level.gps_s)}, gaps: {len(level.gaps)}"),
            ("Level", f"{low_m:.3f} to {high_m:.3f} m above the {datum}, typically +/- {sigma_m:.3f} m"),
            ("Its mean", f"+/- {level.mean_sigma_m:.3f} m, which all rows share"),
            ("Events", f"{accepted} of {len(level.events)} used"),
            *(("Refused", f"{count}: {reason}") for reason, count in reasons.most_common(4)),
            *(
                [("Gauge", f"standard deviation {comparison.std_m:.4f} m, offset {comparison.offset_m:+.3f} m")]
                if comparison
                else []
            ),
            *(("File", path) for path in paths),
        ]
    )
