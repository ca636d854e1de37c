"""glintrx replay: runs the receiver on recordings."""

import sys
from functools import partial
from pathlib import Path

from receiver.batch.replay_one import replay_one
from receiver.cli.terminal import field_lines, print_result, progress_bars
from receiver.config.commands import ReplayOptions
from receiver.config.site import warn_of_idle_geoid
from receiver.logs import warn_of_no_effect
from receiver.tracking import Summary


def summary_lines(summary: Summary) -> list[str]:
    is_gps_alone = len(summary.prns) == len(summary.satellites)
    fields: list[tuple[str, object]] = [
        ("Signal", f"{summary.signal_seconds:.1f} s"),
        ("Satellites", " ".join(map(str, summary.prns if is_gps_alone else summary.satellites)) or "none locked"),
        ("GPS week", f"{summary.gps_week} (from: {summary.week_source})" if summary.week_source else "unknown"),
        ("First fix", f"after {summary.first_fix_s:.1f} s" if summary.first_fix_s else "none"),
    ]
    if position := summary.position:
        coordinates = f"{position.lat_deg:.7f},{position.lon_deg:.7f},{position.height_m:.2f}"
        fields.append(("Position", f"{coordinates} (above the {summary.datum})"))
    fields += [("Gap", f"{gap.length_s or '?'} s, between {gap.after_s} and {gap.before_s} s") for gap in summary.gaps]
    fields += [("Interference", each) for each in summary.interference]
    files = [("Record", path) for path in summary.records] + [("File", path) for path in summary.files]
    return field_lines([*fields, *files])


def _run_each(inputs: list[str], options: ReplayOptions) -> None:
    from receiver.batch.replay_many import replay_each
    from receiver.batch.staged_output import campaign

    with progress_bars(options.quiet) as show, campaign(inputs, options, show) as work:
        results = replay_each(inputs, options, work)
    lines = field_lines((each.recording.name, each.outcome) for each in results)
    print_result(options, {"recordings": results}, *lines)


def run(inputs: list[str], options: ReplayOptions) -> None:
    warn_of_idle_geoid(options.receiver.site)
    if options.each or any(each and Path(each).is_dir() for each in inputs):
        return _run_each(inputs, options)
    warn_of_no_effect(
        "on one recording: see --each", {"jobs": options.jobs not in (None, 1), "cluster": options.cluster}
    )
    with progress_bars(options.quiet) as show:
        summary = replay_one(inputs, options, options.out, partial(show, "Receiving") if sys.stderr.isatty() else None)
    return print_result(options, summary, *summary_lines(summary))
