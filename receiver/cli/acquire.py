"""glintrx acquire: lists the satellites and the interference in a recording, and makes a fix if it is asked to."""

from datetime import datetime, timedelta

from frontends import Source
from receiver.cli.terminal import field_lines, print_json, print_table
from receiver.config.commands import AcquireOptions
from receiver.config.options import or_default
from receiver.config.sources import open_samples
from receiver.errors import InputError
from receiver.gnss import L1_CA, Position, System, read_navigation
from receiver.logs import warn_of_no_effect
from receiver.reports.page import picture_kind
from receiver.reports.search_plots import plot_search
from receiver.tracking import Detection, Snapshot, acquire_snapshot
from receiver.tracking.bands import band_of, bandwidth_hz, signals_of


def _time(source: Source, options: AcquireOptions) -> datetime | None:
    """--time, or for a fix without it, what the recording says."""
    if options.time_utc or not (source.start and (options.nav or options.position)):
        return options.time_utc
    return source.start + timedelta(seconds=options.samples.start_s or 0)


def _cells(found: Detection, by_name: bool) -> dict[str, str]:
    cells = {"Satellite": str(found.satellite), "Signal": found.signal} if by_name else {"PRN": str(found.prn)}
    if found.fdma_channel is not None:
        cells["Channel"] = f"{found.fdma_channel:+}"
    cells["Doppler (Hz)"] = f"{found.doppler_hz:.1f}"
    cells["Code start (sample)"] = f"{found.code_start_sample:.2f}"
    cells["C/N0 (dB-Hz)"] = f"{found.cn0_dbhz:.1f}"
    if found.cl_segment is not None:
        cells["CL segment"] = str(found.cl_segment)
    return cells


def _print_satellites(found: list[Detection]) -> None:
    """GPS alone goes by its bare numbers."""
    by_name = any(each.link.signal.system != System.GPS for each in found)
    rows = [_cells(each, by_name) for each in found]
    print_table(list(rows[0]), (list(row.values()) for row in rows))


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
        signal = band_of(source, options.signal)
        width_hz = bandwidth_hz(signals_of(signal, options.systems))
        try:
            snapshot = acquire_snapshot(
                source,
                signal or L1_CA.name,
                systems=options.systems,
                navigation=navigation,
                position=position,
                time=_time(source, options),
                atmosphere=atmosphere == "standard",
            )
        finally:  # the picture is most needed when a setting is wrong
            if options.plot is not None:
                plot_search(source, snapshot.satellites, options.plot, width_hz)
    if options.json:
        print_json({**vars(snapshot), "datum": "ellipsoid"})
    else:
        _print(snapshot)
