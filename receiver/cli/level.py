"""glintrx level: makes a water-level series."""

from collections import Counter
from functools import partial

import numpy as np

from receiver.altimetry.level_from_files import level_of_files
from receiver.altimetry.series.gauge import Comparison, compare
from receiver.altimetry.series.level import Level, LevelSettings
from receiver.batch.level import level_paths, write_level
from receiver.batch.staged_output import campaign, measurer, record_stamp
from receiver.cli.terminal import field_lines, print_result, progress_bars, warn
from receiver.config.commands import LevelOptions
from receiver.config.heights import height_job
from receiver.config.site import warn_of_idle_geoid
from receiver.files import paths_of
from receiver.geometry import Tide
from receiver.geometry.datums import lifted_twice_warning
from receiver.geometry.geoid import needed_geoid
from receiver.gnss import utc_text

_SUMMARY_LINES = {
    "Series": "{start_utc} to {end_utc}, rows: {rows}, gaps: {gaps}",
    "Level": "{lowest_m:.3f} to {highest_m:.3f} m above the {datum}, typically +/- {median_sigma_m:.3f} m",
    "Its mean": "+/- {mean_sigma_m:.3f} m, which all rows share",
    "Events": "{accepted} of {events} used",
}


def _check_lifted_position(level: Level, options: LevelOptions) -> None:
    site = options.retrieval.sidecar.site
    if site.position_datum != "geoid" or not (site.position and level.antenna):
        return
    if warning := lifted_twice_warning(level.antenna, float(np.median(level.surface_height_m))):
        warn(warning)


def _gauge_line(comparison: Comparison, datum: str, gauge: Tide) -> str:
    between = f"the series above the {datum}, less the gauge above {gauge.datum or 'its own datum'}"
    spread = f"standard deviation {comparison.std_m:.4f} m"
    return f"{spread}, offset {comparison.offset_m:+.3f} m ({between}), at {comparison.count} times"


def run(inputs: list[str], options: LevelOptions) -> None:
    job = height_job(options.retrieval)
    paths = level_paths(options.out)
    datum = options.datum or "ellipsoid"
    gauge = options.table.read_tide(options.gauge)
    geoid = needed_geoid(job.site.geoid, "--datum geoid") if datum == "geoid" else None
    warn_of_idle_geoid(options.retrieval.sidecar.site, geoid, shapes_water=True)
    step_s = options.step_s or LevelSettings.step_s
    max_gap_h = options.max_gap_h or LevelSettings.max_gap_h
    settings = LevelSettings(step_s=step_s, max_gap_h=max_gap_h, alarm_m_h=options.alarm_m_h)
    with progress_bars(options.quiet) as show, campaign(inputs, options, show) as work:
        read = partial(work.map, "Reading", key=lambda files, *_: record_stamp(*paths_of(files)))
        level = level_of_files(inputs, job, options.reflector_range_m, settings, measurer(work), read)
        _check_lifted_position(level, options)
        if geoid and level.antenna:
            level = level.lowered(geoid.at(level.antenna))
        comparison = compare(level, gauge) if gauge else None
        write_level(level, paths, datum, gauge if comparison else None)
    for alarm in level.alarms:
        span = f"from {alarm.start_utc} to {alarm.end_utc}"
        warn(f"ALARM: {span} the level changes by up to {alarm.rate_m_h:+.2f} m an hour.")
    summary = {
        "start_utc": utc_text(level.gps_s[0]),
        "end_utc": utc_text(level.gps_s[-1]),
        "rows": len(level.gps_s),
        "datum": datum,
        "lowest_m": level.surface_height_m.min(),
        "highest_m": level.surface_height_m.max(),
        "median_sigma_m": float(np.median(level.sigma_m)),
        "mean_sigma_m": level.mean_sigma_m,
        "events": len(level.events),
        "accepted": sum(each.accepted for each in level.events),
    }
    gaps = [{"start_utc": start, "end_utc": end} for start, end in level.gaps]
    result = summary | {"gaps": gaps, "alarms": level.alarms, "gauge": comparison, "files": paths}
    result |= {"surfaces": level.surfaces, "gauge_datum": gauge and gauge.datum}
    reasons = Counter(each.refusal for each in level.events if not each.accepted)
    fields = [(label, text.format(**summary, gaps=len(level.gaps))) for label, text in _SUMMARY_LINES.items()]
    fields += [("Refused", f"{count}: {reason}") for reason, count in reasons.most_common(4)]
    fields += [("Also seen", str(each)) for each in level.surfaces[1:]]
    if comparison and gauge:
        fields.append(("Gauge", _gauge_line(comparison, datum, gauge)))
    print_result(options, result, *field_lines(fields + [("File", str(path)) for path in paths]))
