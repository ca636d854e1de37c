"""Writing records as they are made. Whenever that stops, what is on disk can be read."""

from collections.abc import Sequence
from pathlib import Path

from receiver.arrays import Records
from receiver.files import create_file, create_growing, refuse_existing, replace_file
from receiver.gnss import week_and_tow
from receiver.records import names, opengps
from receiver.records.calibration import Calibration, CalibrationWriter
from receiver.records.sidecar import Sidecar, sidecar_path


class Writer:
    """What all writers share: the JSON file and any calibration. `rows` counts each channel's 20 ms sums."""

    def __init__(self, path: Path, sidecar: Sidecar) -> None:
        self.path = path
        self.sidecar = sidecar
        self.rows = 0
        self._calibration: CalibrationWriter | None = None
        refuse_existing(path)
        create_file(sidecar_path(path), sidecar.to_json())

    def save_sidecar(self) -> None:
        replace_file(sidecar_path(self.path), self.sidecar.to_json())

    def append_calibration(self, rows: Sequence[Calibration]) -> None:
        """The file is made even for no rows, which tells that the second antenna saw nothing."""
        if not self._calibration:
            start_gps_s = int(self.sidecar.first_block_gps_s)
            self._calibration = CalibrationWriter(names.calibration_path(self.path), start_gps_s)
        self._calibration.append(Calibration.joined(rows))

    def close(self, reason: str) -> None:
        if self._calibration:
            self._calibration.close()
        self.sidecar.ended = reason
        self.save_sidecar()


class OpenGpsWriter(Writer):
    """Writes version 2, unless it is given another header."""

    def __init__(self, folder: Path, sidecar: Sidecar, header: bytes | None = None) -> None:
        super().__init__(folder / f"{names.stem('rfl', sidecar.first_block_gps_s, sidecar.link)}.dat", sidecar)
        week, tow_s = week_and_tow(sidecar.first_block_gps_s)
        try:
            self._stream = create_growing(self.path, header or opengps.header_bytes(week, int(tow_s)))
        except OSError:
            sidecar_path(self.path).unlink()
            raise

    def append(self, blocks: Records) -> None:
        """Writes blocks given as [row, channel]."""
        self._stream.write(blocks.tobytes())
        self._stream.flush()
        self.rows += len(blocks)

    def close(self, reason: str) -> None:
        self._stream.close()
        super().close(reason)
