"""glintrx tides: finds the tidal constituents of a series, its surge, and the tide to come."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from receiver.altimetry.tides.analysis import DEFAULT_LAT_DEG, TidalAnalysis, find_tides, predict_tide
from receiver.arrays import Floats
from receiver.cli.terminal import field_lines, print_json, print_table
from receiver.config.commands import TidesOptions
from receiver.csv_output import csv_text
from receiver.errors import InputError
from receiver.files import create_file, refuse_existing
from receiver.gnss import Position
from receiver.gnss.gpstime import from_utc, from_utc_text, leap_seconds, utc_text
from receiver.reports.level_plots import datum_words, tides_figure
from receiver.reports.page import picture_kind, save_figure

_COLUMNS = ("Name", "Period (h)", "Amplitude (m)", "+/-", "Phase (deg)", "+/-", "")
_SHOWN = 15  # constituents: the table fits a terminal
_ROW = "{name} {period_h:.3f} {amplitude_m:.4f} {amplitude_sigma_m:.4f} {phase_deg:.1f} {phase_sigma_deg:.1f}"
_FORMAT_VERSION = 1  # of the residual and the prediction
_PREDICTED_DAYS = 7.0
_PREDICTION_STEP_S = 600.0
_MOST_ROWS = 600_000  # a year by the minute
_MOST_DAYS = 36_525  # a century, in which tides change


def _prediction_offsets_s(options: TidesOptions) -> Floats:
    """The rows' times from the first."""
    if options.predict is None and (options.start, options.days, options.step_s) != (None, None, None):
        raise InputError("--from, --days and --step belong to a prediction: add --predict FILE.csv.")
    days = _PREDICTED_DAYS if options.days is None else options.days
    step_s = _PREDICTION_STEP_S if options.step_s is None else options.step_s
    if not 0 < days <= _MOST_DAYS or step_s < 1:
        raise InputError(f"A prediction needs --days above 0 and up to {_MOST_DAYS}, and a --step of 1 s or more.")
    if (steps := int(86400 * days / step_s)) > _MOST_ROWS:
        raise InputError(f"A prediction has up to {_MOST_ROWS} rows, not {steps}: lower --days, or raise --step.")
    return step_s * np.arange(steps + 1.0)


def _checked_outputs(options: TidesOptions) -> list[Path]:
    paths = [Path(each) for each in (options.residual, options.predict, options.plot) if each is not None]
    if len({each.resolve() for each in paths}) < len(paths):
        raise InputError("--residual, --predict and --plot each need a file of their own.")
    if options.plot is not None:
        picture_kind(options.plot)
    refuse_existing(*paths)
    return paths


def _write(path: str, tides: TidalAnalysis, gps_s: Floats, **columns: np.ndarray) -> None:
    table: dict[str, Iterable[object]] = {"time_utc": map(utc_text, gps_s)}
    table |= {name: each.round(4) if name.endswith("_m") else each for name, each in columns.items()}
    rows = (dict(zip(table, values, strict=True), datum=tides.datum) for values in zip(*table.values(), strict=True))
    create_file(path, csv_text([*table, "datum"], rows, _FORMAT_VERSION, texts=["datum"]))


def _write_prediction(path: str, tides: TidalAnalysis, options: TidesOptions, offsets_s: Floats) -> None:
    first_s = from_utc_text(tides.end_utc) if options.start is None else from_utc(options.start)
    labels_s = first_s - leap_seconds(first_s) + offsets_s  # so that the steps stay even in UTC across a leap second
    gps_s = labels_s + [leap_seconds(each + leap_seconds(each) + 1) for each in labels_s.tolist()]
    prediction = predict_tide(tides, gps_s)
    _write(path, tides, gps_s, tide_m=prediction.tide_m, sigma_m=prediction.sigma_m)


def _print(tides: TidalAnalysis, paths: list[Path]) -> None:
    shown = tides.constituents[:_SHOWN]
    print_table(_COLUMNS, [[*_ROW.format(**vars(each)).split(), "inferred" * each.inferred] for each in shown])
    print(f"\nThe largest {len(shown)} of {len(tides.constituents)} constituents; --json lists all.")
    fields = [
        ("Readings", f"{tides.readings} in {tides.days:.1f} days, {tides.start_utc} to {tides.end_utc}"),
        ("Mean", f"{tides.mean_m:.3f} +/- {tides.mean_sigma_m:.3f} m, {datum_words(tides.datum)}"),
        ("Surge", f"{tides.residual_std_m:.3f} m RMS is left"),
    ]
    print(*field_lines(fields + [("File", str(path)) for path in paths]), sep="\n")


def run(inputs: list[str], options: TidesOptions) -> None:
    offsets_s = _prediction_offsets_s(options)
    paths = _checked_outputs(options)
    series = options.table.read_tide(inputs[0])
    assert series is not None
    lat_deg = Position(*options.position).lat_deg if options.position else DEFAULT_LAT_DEG
    tides = find_tides(series, lat_deg, infer=options.inference is not False)
    if options.residual is not None:
        _write(options.residual, tides, **vars(tides.residual))
    if options.predict is not None:
        _write_prediction(options.predict, tides, options, offsets_s)
    if options.plot is not None:
        save_figure(tides_figure(tides), options.plot)
    if options.json:
        summary = {each.name: getattr(tides, each.name) for each in dataclasses.fields(tides) if each.repr}
        print_json(summary | {"files": paths})
    else:
        _print(tides, paths)
