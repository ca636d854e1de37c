import pytest

from frontends import SampleFile, SampleSpec
from receiver.gnss import Position
from receiver.reports import search_plots
from receiver.simulation import Scenario, simulate
from receiver.tracking import acquire


@pytest.mark.parametrize(("rate_hz", "is_drawn"), [(20e6, True), (80e6, False)])
def test_the_search_is_drawn_if_the_head_of_the_file_holds_one(tmp_path, monkeypatch, rate_hz, is_drawn):
    """The head holds 13 ms at one rate, and at the other 3.3 ms, which is less than a search needs."""
    spec = SampleSpec.of("cf32_le", rate_hz)
    antenna = Position(47.61, 11.32, 1672)
    scenario = Scenario(start_gps_s=1_404_554_429, duration_s=0.015, antenna=antenna, prns=[9], samples=spec)
    (tmp_path / "sky.bin").write_bytes(b"".join(simulate(scenario)))
    titles = []
    monkeypatch.setattr(
        search_plots, "save_figure", lambda figure, _: titles.extend(x.get_title() for x in figure.axes)
    )
    with SampleFile(tmp_path / "sky.bin", spec) as source:
        found = acquire(source)
        search_plots.plot_search(source, found, tmp_path / "sky.png")
    assert [each.prn for each in found] == [9]
    assert ("The search for G09 on l1ca" in titles) == is_drawn
