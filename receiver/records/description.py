"""A record in brief, as `glintrx inspect` prints it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from receiver.arrays import Records
from receiver.gnss import utc_text
from receiver.records.record import Record, prompt_sums
from receiver.records.waveforms import delay_waveform

_LONG_TABLES = ("ephemerides", "profile")


def _channel(blocks: Records) -> dict[str, Any]:
    return {"channel": int(blocks["ch"][0]), "mean_amplitude": round(float(np.mean(abs(prompt_sums(blocks)))), 1)}


def _waveform(record: Record) -> dict[str, Any] | None:
    if record.arms.sums.shape[1] < 3 or not (waveform := delay_waveform(record.arms)):
        return None
    peak = dict(zip(("peak_delay_chips", "peak_amplitude"), np.round(waveform.peak(), 3).tolist(), strict=True))
    return peak | {name: values.round(3).tolist() for name, values in asdict(waveform).items()}


def _calibration(record: Record) -> dict[str, Any] | None:
    """In brief, and without the care that a height gets. The drift has a Doppler's sign."""
    if not record.calibration:
        return None
    found = record.calibration.without_lever(record.lever_m, record.signal_row)
    prns = found.probes["prn"]
    misaligned = int(found.is_misaligned.sum())
    summary = {"rows": len(prns), "misaligned_rows": misaligned, "prns": np.unique(prns[prns > 0]).tolist()}
    if len(prns) < 2 or misaligned:
        return summary
    goes_on = (prns[1:] == prns[:-1]) & (prns[1:] > 0)
    steps_rad = np.angle(found.ratios[1:] * found.ratios[:-1].conj()) * goes_on
    cycles = np.r_[0, np.cumsum(steps_rad.sum(axis=1) / np.maximum(goes_on.sum(axis=1), 1))] / (2 * np.pi)
    return summary | {
        "phase_lag_deg": round(float(np.angle(found.ratios[0].sum(), deg=True)), 1),
        "drift_hz": round(-float(np.polyfit(found.gps_s - found.gps_s[0], cycles, 1)[0]), 5),
        "delay_chips": round(float(np.median(found.delay_chips)), 3),
    }


def describe(record: Record) -> dict[str, Any]:
    """A record's summary. `blocks` counts masters and slaves; `metadata` is the JSON file without its long tables."""
    pairs = len(record.master)
    metadata = record.sidecar.to_document() if record.sidecar else {}
    return {
        "record": str(record.path),
        "format": record.format,
        "signal": record.signal,
        "version": record.version,
        "prn": record.prn,
        "satellite": record.satellite,
        "fdma_channel": record.fdma_channel,
        "gps_week": record.gps_week,
        "tow_s": record.tow_s,
        "start_utc": utc_text(record.start_gps_s),
        "blocks": record.blocks,
        "pairs": pairs,
        "blank_pairs": int(np.sum(~record.whole)),
        "duration_s": round(record.duration_s, 2),
        "master": _channel(record.master) if pairs else None,
        "slave": _channel(record.slave) if pairs else None,
        "delay_chips": record.slave_delays_chips[[0, -1]].round(4).tolist() if pairs else None,
        "waveform": _waveform(record),
        "calibration": _calibration(record),
        "metadata": {key: value for key, value in metadata.items() if key not in _LONG_TABLES} or None,
        "datum": "ellipsoid" if metadata else None,
    }
