"""The picture of one record, for `glintrx inspect --plot`."""

from typing import Any

import numpy as np

from receiver.files import PathLike
from receiver.gnss import utc_text
from receiver.records import BLOCK_S, Record, delay_doppler_map, delay_waveform, prompt_sums
from receiver.reports.page import new_figure, save_figure
from receiver.reports.plots import ACCENT, DIRECT, WATER

_MOST_POINTS = 3000  # the first minute
_DELAY = "Delay behind the direct signal (chips)"
_RANGE_DB = 35  # beneath the peak: a little more than the spectral window's first side lobe


def _draw_sums(axes: Any, record: Record) -> None:
    rows = np.flatnonzero(record.whole)[:_MOST_POINTS]
    master = prompt_sums(record.master[rows])
    slave = prompt_sums(record.slave[rows])
    bits = np.where(master.real < 0, -1, 1)
    curves = (master.real, "Master I", DIRECT), (slave.real, "Slave I", WATER), (slave.imag, "Slave Q", ACCENT)
    for values, label, colour in curves:
        axes.plot(BLOCK_S * rows, bits * values, label=label, color=colour, linewidth=0.6)
    axes.set(title="Sums of 20 ms, without data bits", xlabel="Seconds", ylabel="Sum")
    axes.margins(y=0.2)
    axes.legend(loc="lower right", ncols=3)


def _draw_waveform(axes: Any, record: Record) -> None:
    if waveform := delay_waveform(record.arms):
        axes.plot(waveform.delay_chips, waveform.amplitude, "o-", color=DIRECT, label="All")
        label = "Turning against the direct signal"
        axes.plot(waveform.delay_chips, waveform.reflected, ".-", color=WATER, label=label)
        delay_chips, amplitude = waveform.peak()
        axes.axvline(delay_chips, color=ACCENT, linewidth=0.8, label=f"{amplitude:.2f} at {delay_chips:.2f} chips")
        axes.legend()
    axes.set(title="Waveform", xlabel=_DELAY, ylabel="Amplitude over the master's", ylim=(0, None))


def _draw_map(axes: Any, record: Record) -> None:
    if found := delay_doppler_map(record.arms):
        power_db = 10 * np.log10(np.maximum(found.power, 1e-12))
        limits = {"vmin": power_db.max() - _RANGE_DB, "vmax": power_db.max()}
        mesh = axes.pcolormesh(found.delay_chips, found.doppler_hz, power_db, shading="nearest", **limits)
        axes.figure.colorbar(mesh, label="dB against the master")
        axes.set_yscale("symlog", linthresh=2)
    axes.set(title="Delay-Doppler map", xlabel=_DELAY, ylabel="Doppler against the slave (Hz)")


def plot_record(record: Record, path: PathLike) -> None:
    """Saves a picture of a record's sums; and with more than two arms, of its waveform and delay-Doppler map."""
    has_waveform = record.arms.sums.shape[1] > 2
    figure = new_figure(11, 7.5 if has_waveform else 4)
    start = utc_text(int(record.first_block_gps_s))
    figure.suptitle(f"{record.satellite or 'An unknown satellite'}, {record.signal.upper()}, {start}")
    panels = figure.subplot_mosaic("wm;ss" if has_waveform else "s")
    for key, draw in (("s", _draw_sums), ("w", _draw_waveform), ("m", _draw_map)):
        if key in panels:
            draw(panels[key], record)
    save_figure(figure, path)
