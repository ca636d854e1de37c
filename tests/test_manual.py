import re
from pathlib import Path

import pytest

from receiver.station.options import OPTIONS
from receiver.station.station_file import read_station

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(block, id=page.name) for page in PAGES for block in pattern.findall(page.read_text())]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    printed = capsys.readouterr().out
    assert printed and "None" not in printed


@pytest.mark.parametrize("text", blocks("toml"))
def test_station_examples_are_read(text, tmp_path):
    (tmp_path / "station.toml").write_text(text)
    assert read_station(tmp_path / "station.toml")


def test_every_option_is_in_the_manual():
    mentioned = set(re.findall(r"--([a-z0-9-]+)", "".join(page.read_text() for page in PAGES)))
    assert set(OPTIONS) <= mentioned


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
