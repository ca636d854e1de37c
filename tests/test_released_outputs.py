"""Every JSON key, route, metric, file, column, variable and attribute that a release gave is still given."""

from collections import defaultdict

import pytest

from tests.released import RELEASES, stored, unpack
from tests.released.outlines import OUTLINERS, general_name
from tests.released.tour import Tour

HEADINGS = [
    pytest.param(heading, lines, id=f"{release.name} {heading}")
    for release in RELEASES
    for heading, lines in stored(release, "interface").items()
    if heading.endswith("--json") or heading.startswith("GET ") or heading in ("routes", "metrics", "files")
]


@pytest.fixture(scope="module")
def tour(tmp_path_factory):
    return Tour(tmp_path_factory.mktemp("tour")).take()


@pytest.mark.parametrize(("heading", "lines"), HEADINGS)
def test_nothing_is_gone(tour, heading, lines):
    assert [each for each in lines if each not in tour.found[heading]] == []


def outlines(folder):
    found = defaultdict(set)
    for path in folder.rglob("*"):
        if path.suffix in OUTLINERS:
            found[general_name(path.relative_to(folder))] |= OUTLINERS[path.suffix](path)
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_files_have_all_that_they_had(tour, release, tmp_path):
    current = outlines(tour.folder)
    gone = {name: parts - current[name] for name, parts in outlines(unpack(release, tmp_path)).items()}
    assert gone
    assert {name: parts for name, parts in gone.items() if parts} == {}
