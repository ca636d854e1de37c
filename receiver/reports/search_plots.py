"""The picture of `acquire --plot`: the samples' histogram and spectrum, and the search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from frontends import Source
from receiver.files import PathLike
from receiver.gnss import L1_CA
from receiver.reports.page import new_figure, save_figure
from receiver.reports.plots import ACCENT, WATER
from receiver.tracking import Detection
from receiver.tracking.acquisition.detect import shortest_s
from receiver.tracking.acquisition.dwell import dwell_s
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search
from receiver.tracking.acquisition.input_check import head_samples
from receiver.tracking.acquisition.spectrum import power_spectrum

_REACH_LINES = 3  # of the code's spectrum, either side in Doppler: it shows the peak's side lobes
_MOST_UPRIGHT_NAMES = 14  # more would overlap
_SHOWN_POINTS = np.arange(-30, 31)  # of the search's code phases: the peak, any reflection, and some noise


def _draw_histogram(axes: Any, source: Source) -> None:
    stored = source.spec.format
    values = stored.decode(source.head[: len(source.head) // stored.word_bytes * stored.word_bytes])[: 1 << 20]
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0).clip(-1e15, 1e15)
    low = values.min()
    high = values.max()
    step = np.ceil((high - low + 1) / 100)
    is_whole = (values == np.rint(values)).all()
    edges = np.arange(low - 0.5, high + step, step) if is_whole else np.linspace(low, high + 1e-30, 100)
    for part, (name, colour) in enumerate((("I", WATER), ("Q", ACCENT))[: 1 + stored.is_complex]):
        counts = np.histogram(values[part :: 1 + stored.is_complex], edges)[0]
        axes.stairs(100 * counts / counts.sum(), edges, color=colour, label=name, linewidth=1.5)
    axes.set(title="Stored values", ylabel="%")
    axes.legend()


def _draw_search(axes: Any, source: Source, best: Detection | None) -> None:
    samples = head_samples(source, source.spec)
    if not best or dwell_s(samples, source.spec) < shortest_s(best.link.signal):
        axes.set_axis_off()
        return
    link = best.link
    window = DopplerWindow.around(best.doppler_hz, _REACH_LINES / link.signal.period_s)
    # Mirrored or not, for the search may have had to put that right.
    searches = (Search.of(samples, each, link, best.doppler_hz) for each in (source.spec, source.spec.mirrored()))
    dopplers_hz, power = max((search.power(link, window) for search in searches), key=lambda found: found[1].max())
    shown = power.take(power.max(axis=1).argmax() + _SHOWN_POINTS, axis=0, mode="wrap")
    chips = _SHOWN_POINTS * link.signal.code_chips / len(power)
    mesh = axes.pcolormesh(chips, dopplers_hz, 10 * np.log10(shown.T / power.mean()), cmap="magma", vmin=0)
    axes.figure.colorbar(mesh, label="dB over the noise")
    title = f"The search for {best.satellite} on {best.signal}"
    axes.set(title=title, xlabel="Chips from the peak", ylabel="Doppler (Hz)")


def _draw_strengths(axes: Any, found: Sequence[Detection]) -> None:
    """Systems take turns in two colours."""
    systems = list(dict.fromkeys(each.link.signal.system for each in found))
    colours = [(WATER, ACCENT)[systems.index(each.link.signal.system) % 2] for each in found]
    axes.bar(range(len(found)), [each.cn0_dbhz for each in found], color=colours)
    axes.set_xticks(range(len(found)), [each.satellite for each in found])
    axes.tick_params(axis="x", labelsize=7, labelrotation=90 * (len(found) > _MOST_UPRIGHT_NAMES))
    axes.set(title=f"{len(found) or 'No'} satellites", ylabel="C/N0 (dB-Hz)")
    axes.set(xlim=(-1, max(len(found), _MOST_UPRIGHT_NAMES // 2)), ylim=(25, 56))


def plot_search(
    source: Source, found: Sequence[Detection], path: PathLike, bandwidth_hz: float = L1_CA.bandwidth_hz
) -> None:
    """Histogram, spectrum, and what was found. `bandwidth_hz` is that of the signals that were searched for."""
    figure = new_figure(11, 7.5)
    spec = source.spec
    figure.suptitle(f"{source.name[-60:]}: {spec}", parse_math=False)
    panels = figure.subplot_mosaic("hs;cp")
    _draw_histogram(panels["h"], source)
    if len(samples := head_samples(source, spec, cleaned=False)) > 4096:
        hz, density_db = power_spectrum(samples, spec)
        panels["s"].plot(hz / 1e6, density_db, color=WATER, linewidth=0.8)
    centre_mhz = (spec.sampled_if_hz if spec.format.is_complex else abs(spec.sampled_if_hz)) / 1e6
    panels["s"].axvspan(
        centre_mhz - bandwidth_hz / 2e6, centre_mhz + bandwidth_hz / 2e6, color=ACCENT, alpha=0.12, linewidth=0
    )
    panels["s"].set(title="Spectrum; the code should lie in the shade", xlabel="MHz", ylabel="dB")
    _draw_strengths(panels["c"], found)
    _draw_search(panels["p"], source, max(found, key=lambda each: each.cn0_dbhz, default=None))
    save_figure(figure, path)
