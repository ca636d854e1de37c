import atexit
import json
import os
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="glintrx-cache-")
atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)
os.environ["SOAPY_SDR_ROOT"] = os.devnull  # so that no real module is loaded, and none searches the network

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def unavailable(reason):
    """Skip; but in CI nothing may be missing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    return SHARED / "data" if (SHARED / "data").is_dir() else unavailable("needs the reference data in ../shared/data")


@pytest.fixture
def glintrx(capsys):
    """Runs the command in this process. With --json, `result` is the parsed output."""
    from receiver.cli.main import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        result = json.loads(out) if "--json" in arguments and status == 0 else None
        return SimpleNamespace(status=status, out=out, err=err, result=result)

    return run


@pytest.fixture(scope="session")
def egm96():
    from receiver.geometry import Geoid

    return Geoid.egm96() or unavailable("needs the system's EGM96 grid (Debian: proj-data)")


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One that all of xdist's workers share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if os.environ.get("PYTEST_XDIST_WORKER") else own


@pytest.fixture(scope="session")
def sky_cold(shared_data, common_folder):
    """The 40 s of data/sky on GPS, Galileo and BeiDou, with no position and no orbits."""
    from tests import sky

    return sky.replayed_once(shared_data, common_folder / "sky-cold", sky.cold_settings(rinex=True, nmea=True))


@pytest.fixture(scope="session")
def sky_aided(shared_data, common_folder):
    """The same with position and orbits, and with a record of every reflection."""
    from tests import sky

    settings = sky.aided_settings(shared_data, rinex=True, nmea=True)
    return sky.replayed_once(shared_data, common_folder / "sky-aided", settings)
