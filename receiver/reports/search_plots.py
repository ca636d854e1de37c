"""The first check of a new set-up."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frontends import Source
from receiver.files import PathLike
from receiver.gnss.satellite import GPS_PRNS
from receiver.reports.page import new_figure, save_figure
from receiver.reports.plots import ACCENT, WATER
from receiver.tracking import Detection
from receiver.tracking.acquisition.fft_search import BLOCK_S, POINTS, Search
from receiver.tracking.acquisition.input_check import head_samples
from receiver.tracking.acquisition.spectrum import power_spectrum

_REACH_HZ = 3000


def _draw_histogram(axes: Any, source: Source) -> None:
    stored = source.spec.format
    values = stored.decode(source.head[: len(source.head) // stored.word_bytes * stored.word_bytes])[: 1 << 20]
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0).clip(-1e15, 1e15)
    low, high = values.min(), values.max()
    step = np.ceil((high - low + 1) / 100)
    edges = (
        np.arange(low - 0.5, high + step, step)
        if (values == np.rint(values)).all()
        else np.linspace(low, high + 1e-30, 100)
    )
    for part, (name, colour) in enumerate((("I", WATER), ("Q", ACCENT))[: 1 + stored.is_complex]):
        counts = np.histogram(values[part :: 1 + stored.is_complex], edges)[0]
        axes.stairs(100 * counts / counts.sum(), edges, color=colour, label=name, linewidth=1.5)
    axes.set(title="Stored values", ylabel="%")
    axes.legend()


def _draw_search(axes: Any, source: Source, best: Detection) -> None:
    samples = head_samples(source, source.spec)
    if len(samples) < 9 * BLOCK_S * source.spec.rate_hz * source.spec.values_per_sample:
        axes.set_axis_off()
        return
    # Mirrored or not, for the search may have had to put that right.
    specs = source.spec, source.spec.mirrored()
    window = best.prn, best.doppler_hz - _REACH_HZ, best.doppler_hz + _REACH_HZ
    dopplers_hz, power = max(
        (Search(samples, each, best.doppler_hz).power(*window) for each in specs), key=lambda found: found[1].max()
    )
    shown = (int(power.max(axis=0).argmax()) + np.arange(-30, 31)) % POINTS
    mesh = axes.pcolormesh(
        np.arange(-30, 31) / 2, dopplers_hz, 10 * np.log10(power[:, shown] / power.mean()), cmap="magma", vmin=0
    )
    axes.figure.colorbar(mesh, label="dB over the noise")
    axes.set(title=f"The search for PRN {best.prn}", xlabel="Chips from the peak", ylabel="Doppler (Hz)")


def plot_search(source: Source, found: Sequence[Detection], path: PathLike) -> None:
    """Histogram, spectrum, and what was found."""
    figure, spec = new_figure(11, 7.5), source.spec
    figure.suptitle(f"{source.name[-60:]}: {spec}", parse_math=False)
    panels = figure.subplot_mosaic("hs;cp")
    _draw_histogram(panels["h"], source)
    if len(samples := head_samples(source, spec)) > 4096:
        hz, density_db = power_spectrum(samples, spec)
        panels["s"].plot(hz / 1e6, density_db, color=WATER, linewidth=0.8)
    centre_mhz = (spec.sampled_if_hz if spec.format.is_complex else abs(spec.sampled_if_hz)) / 1e6
    panels["s"].axvspan(centre_mhz - 1.023, centre_mhz + 1.023, color=ACCENT, alpha=0.12, linewidth=0)
    panels["s"].set(title="Spectrum; the code should lie in the shade", xlabel="MHz", ylabel="dB")
    panels["c"].bar([each.prn for each in found], [each.cn0_dbhz for each in found], color=WATER)
    panels["c"].set(
        title=f"{len(found) or 'No'} satellites", xlabel="PRN", ylabel="C/N0 (dB-Hz)", xlim=(0, 33), ylim=(25, 56)
    )
    panels["c"].set_xticks([each.prn for each in found] or GPS_PRNS[::4])
    panels["c"].tick_params(axis="x", labelsize=7)
    if found and found[0].cl_segment is None:
        _draw_search(panels["p"], source, max(found, key=lambda each: each.cn0_dbhz))
    else:
        panels["p"].set_axis_off()
    save_figure(figure, path)
