"""The files that the receiver writes."""

from receiver.records.exports import export_record
from receiver.records.reading import read_record
from receiver.records.record import Arms, Record
from receiver.records.waveforms import DelayDopplerMap, Waveform, delay_doppler_map, delay_waveform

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
