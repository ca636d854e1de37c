from datetime import datetime, timedelta

import numpy as np
import pytest

from receiver.geometry import read_tide
from receiver.gnss import from_utc
from receiver.tables.account import accounts, keeping_accounts


class Gauge:
    """An hourly tide, through the days on which North America's and Europe's clocks go back."""

    def __init__(self, folder, start=datetime(2023, 10, 27), hours=12 * 24):
        self.path = folder / "gauge.csv"
        self.times = [start + timedelta(hours=hour) for hour in range(hours)]
        self.levels_m = np.round(2.5 + np.cos(np.arange(hours) / 1.977) + 0.4 * np.sin(np.arange(hours) / 3.81), 3)

    def text(self, head, row):
        """`row` is a function of a time in UTC and a level in metres."""
        return "".join(f"{line}\n" for line in [*filter(None, [head]), *map(row, self.times, self.levels_m.tolist())])

    def read(self, text, **said):
        self.path.write_text(text)
        with keeping_accounts():
            tide = read_tide(self.path, **said)
            (self.account,) = accounts()
        return tide

    def check(self, text, without=(), warning=None, **said):
        """That it is this tide, but for some rows, with no warning or this one."""
        tide = self.read(text, **said)
        rows = np.setdiff1d(np.arange(len(self.times)), without)
        assert tide.gps_s.tolist() == [from_utc(self.times[row]) for row in rows]
        assert tide.level_m + tide.mean_m == pytest.approx(self.levels_m[rows], abs=0.0051)
        assert warning in " ".join(self.account.warnings) if warning else not self.account.warnings
        return tide


@pytest.fixture
def gauge(tmp_path):
    return Gauge(tmp_path)


@pytest.fixture
def gauge_from(tmp_path):
    return lambda start, hours: Gauge(tmp_path, start, hours)
