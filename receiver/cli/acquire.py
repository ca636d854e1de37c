"""glintrx acquire: lists the satellites and the interference in a recording, and makes a fix if it is asked to."""

from datetime import datetime, timedelta

from frontends import Source, SourceOptions
from receiver.cli.terminal import field_lines, print_json, print_table
from receiver.config.commands import AcquireOptions
from receiver.config.options import or_default
from receiver.config.sources import open_samples
from receiver.errors import InputError
from receiver.gnss import Position, read_navigation
from receiver.logs import warn_of_no_effect
from receiver.reports.page import picture_kind
from receiver.reports.search_plots import plot_search
from receiver.tracking import Detection, Snapshot, acquire_snapshot


def _time(source: Source, options: AcquireOptions) -> datetime | None:
    """--time, or for a fix without it, what the recording says."""
    if options.time_utc or not (source.start and (options.nav or options.position)):
        return options.time_utc
    return source.start + timedelta(seconds=options.samples.start_s or 0)


def _print_satellites(found: list[Detection]) -> None:
    columns = ["PRN", "Doppler (Hz)", "Code start (sample)", "C/N0 (dB-Hz)"]
    if found[0].cl_segment is not None:
        columns.append("CL segment")
    rows = (f"{s.prn} {s.doppler_hz:.1f} {s.code_start_sample:.2f} {s.cn0_dbhz:.1f} {s.cl_segment}" for s in found)
    print_table(columns, (row.split()[: len(columns)] for row in rows))


def _print(snapshot: Snapshot) -> None:
    if snapshot.satellites:
        _print_satellites(snapshot.satellites)
    fields = [("Interference", str(each)) for each in snapshot.interference]
    if fix := snapshot.fix:
        fields += [
            (
                "Position",
                f"{fix.lat_deg:.6f},{fix.lon_deg:.6f},{fix.height_m:.0f} +- {fix.sigma_m:.0f} m (above the ellipsoid)",
            ),
            ("Time", f"{fix.time_utc} +- {fix.time_sigma_s:.3f} s"),
            ("Checked", f"{len(fix.satellites)} satellites agree; one fault could hide {fix.protection_m:.0f} m"),
        ]
    for line in field_lines(fields):
        print(line)


def run(inputs: list[str], options: AcquireOptions) -> None:
    if options.plot is not None:
        picture_kind(options.plot)
    atmosphere = or_default(options.atmosphere, "standard").strip().lower()
    if atmosphere not in ("standard", "none"):
        raise InputError(f"For a fix, --atmosphere is standard or none, not {options.atmosphere!r}.")
    warn_of_no_effect("without a fix, which needs --nav", {"atmosphere": options.atmosphere and not options.nav})
    navigation = read_navigation(*options.nav) if options.nav else None
    position = Position(*options.position) if options.position else None
    with open_samples(inputs, options.samples, options.signal, options.systems) as source:
        snapshot = Snapshot([], ())
        try:
            snapshot = acquire_snapshot(
                source,
                options.signal or SourceOptions.signal,
                systems=options.systems,
                navigation=navigation,
                position=position,
                time=_time(source, options),
                atmosphere=atmosphere == "standard",
            )
        finally:  # the picture is most needed when a setting is wrong
            if options.plot is not None:
                plot_search(source, snapshot.satellites, options.plot)
    if options.json:
        print_json({**vars(snapshot), "datum": "ellipsoid"})
    else:
        _print(snapshot)
