import json

import pytest

from receiver.errors import InputError
from receiver.geometry import Mask
from receiver.station.control import ControlRequest, answering, ask, json_line
from receiver.station.folder import held
from receiver.station.status_json import StationStatus, source_status


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        (ControlRequest(stop=False), {"stop": False}),
        (ControlRequest(True, (5, 20), (90, 180)), {"stop": True, "elevation_deg": [5, 20], "azimuth_deg": [90, 180]}),
        (ControlRequest(False, offset_chips=0), {"stop": False, "offset_chips": 0}),
        (ControlRequest(False, follow=True), {"stop": False, "offset_chips": None}),
    ],
)
def test_a_request_and_its_message(wanted, message):
    assert json.loads(json_line(wanted.message())) == message
    assert ControlRequest.of(message) == wanted


def test_following_wins_over_an_offset():
    assert ControlRequest(offset_chips=1, follow=True).message() == {"offset_chips": None}


@pytest.mark.parametrize("message", [{"elevation_deg": [5]}, {"azimuth_deg": None}, {"offset_chips": "far"}])
def test_a_malformed_request_is_answered_with_an_error(tmp_path, message):
    with held(tmp_path), answering(tmp_path, lambda request: request):
        with pytest.raises(InputError):
            ask(tmp_path, message)
        assert ask(tmp_path, {"stop": "yes"})["stop"] is False


def test_the_status_before_the_receiver_begins():
    known = {"name": "Lake", "mode": "multi", "page": None, "load": 0.1, "memory_bytes": 1, "disk": {}}
    known |= {"offset_chips": None, "events": [], "level": None}
    status = json.loads(json_line(StationStatus(source=source_status("rtlsdr:", None), mask=Mask(), **known)))
    assert status.items() >= known.items()
    assert status["mask"] == {"elevation_deg": [5, 30], "azimuth_deg": [0, 360]}
    assert status["source"]["problem"] == "Waiting for rtlsdr:"
    assert (status["satellites"], status["traces"], status["gaps"], status["position"]) == ([], [], [], None)
