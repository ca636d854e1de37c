"""What a record holds, in brief."""

from typing import Any

import numpy as np

from receiver.arrays import Records
from receiver.gnss.gpstime import WEEK_S, utc_text
from receiver.records.opengps import CODE_UNITS_PER_CHIP
from receiver.records.record import Record, prompt_sums


def _channel(blocks: Records) -> dict[str, Any]:
    return {"channel": int(blocks["ch"][0]), "mean_amplitude": round(float(np.mean(abs(prompt_sums(blocks)))), 1)}


def describe(record: Record) -> dict[str, Any]:
    """`blocks` counts masters and slaves; `metadata` is from the JSON file, without its long tables."""
    pairs = len(record.master)
    metadata = record.sidecar.to_document() if record.sidecar else None
    return {
        "record": str(record.path),
        "version": record.version,
        "prn": record.prn,
        "gps_week": record.gps_week,
        "tow_s": record.tow_s,
        "start_utc": utc_text(record.gps_week * WEEK_S + record.tow_s),
        "blocks": 2 * pairs,
        "pairs": pairs,
        "duration_s": round(record.duration_s, 2),
        "master": _channel(record.master) if pairs else None,
        "slave": _channel(record.slave) if pairs else None,
        "delay_chips": (record.slave["cod_offset"][[0, -1]] / CODE_UNITS_PER_CHIP).round(4).tolist() if pairs else None,
        "metadata": {key: value for key, value in metadata.items() if key not in ("ephemerides", "profile")}
        if metadata
        else None,
    }
