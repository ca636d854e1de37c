"""Reading and writing records, RINEX, NMEA and SNR files. Begin at record.py for a Record, and then reading.py."""

from typing import TYPE_CHECKING

from receiver.late import late_names
from receiver.records.names import find_records, records_in
from receiver.records.opengps import BLOCK_S, CODE_UNITS_PER_CHIP
from receiver.records.record import Arms, Record, prompt_sums
from receiver.records.sidecar import Sidecar, read_sidecar, sidecar_path
from receiver.records.writing import OpenGpsWriter, Writer

if TYPE_CHECKING:
    from receiver.records.exports import export_record
    from receiver.records.reading import read_record
    from receiver.records.waveforms import DelayDopplerMap, Waveform, delay_doppler_map, delay_waveform
else:
    __getattr__, __dir__ = late_names(__name__)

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
