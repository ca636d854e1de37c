import re
import shlex
from pathlib import Path

import pytest

from receiver.config.commands import COMMANDS
from receiver.config.groups import ReceiverOptions
from receiver.config.receiver import receiver_settings
from receiver.config.station_file import OPTIONS, read_station

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(block, id=page.name) for page in PAGES for block in pattern.findall(page.read_text())]


def commands(language):
    lines = (line for block in blocks(language) for line in block.values[0].replace("\\\n", "").splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("glintrx ")]


def test_the_demo_and_the_shell_examples_that_follow_it(glintrx, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tools").symlink_to(ROOT / "tools")
    (tmp_path / "glintrx-demo").mkdir()
    result = glintrx("demo", "--json").result
    assert result["surface_height_m"] == pytest.approx(result["true_surface_height_m"], abs=0.03)
    assert {each["satellite"][0] for each in result["events"] if each["accepted"]} >= set("GEC")
    assert result["report"] == "glintrx-demo-2/report.html"
    assert re.findall(r'(?:src|href)="(\w+)', Path(result["report"]).read_text()) == ["data"] * 4
    assert "exists already" in glintrx("demo", "--out", "glintrx-demo-2").err

    Path("glintrx-demo-2").replace("glintrx-demo")
    for words in commands("sh"):
        run = glintrx(*(each for word in words for each in (sorted(tmp_path.glob(word)) if "*" in word else [word])))
        assert (run.status, words) == (0, words), run.err


@pytest.mark.parametrize(
    "words", commands("shell") + [shlex.split(each.example) for each in COMMANDS.values()], ids=" ".join
)
def test_the_other_examples_have_valid_options(words, glintrx, monkeypatch):
    monkeypatch.setattr(f"receiver.cli.{words[0]}.run", lambda inputs, options, reread=None: 0)
    station = ROOT / "tools" / "stations" / "mountain.toml"
    assert glintrx(*(station if word == "station.toml" else word for word in words)).status == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("tools/stations/*.toml")), ids=lambda path: path.name)
def test_the_example_stations(path):
    assert receiver_settings(ReceiverOptions.of(read_station(path))).records_reflections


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
