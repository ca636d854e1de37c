"""The files that the receiver writes."""

from typing import TYPE_CHECKING

from receiver.late import late_names

if TYPE_CHECKING:
    from receiver.records.exports import export_record
    from receiver.records.reading import read_record
    from receiver.records.record import Arms, Record
    from receiver.records.waveforms import DelayDopplerMap, Waveform, delay_doppler_map, delay_waveform
else:
    __getattr__ = late_names(
        __name__,
        {
            "exports": "export_record",
            "reading": "read_record",
            "record": "Arms Record",
            "waveforms": "DelayDopplerMap Waveform delay_doppler_map delay_waveform",
        },
    )

__all__ = [
    "Arms",
    "DelayDopplerMap",
    "Record",
    "Waveform",
    "delay_doppler_map",
    "delay_waveform",
    "export_record",
    "read_record",
]
