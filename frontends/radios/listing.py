"""Listing the front ends that are plugged in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from frontends.errors import SampleError
from frontends.radios import rtl, soapy, usb_bulk
from frontends.radios.usb_samplers import GN3S_V2, GN3S_V3, POCKET

_THROUGH_SOAPY = {(0x1D50, 0x6089): "hackrf", (0x1D50, 0x60A1): "airspy"}
_SAMPLERS = (("gn3s", GN3S_V2, "SiGe GN3S v2"), ("gn3s", GN3S_V3, "SiGe GN3S v3"), ("pocket", POCKET, "Pocket SDR FE"))


@dataclass(frozen=True)
class FrontEnd:
    url: str
    description: str


def _usb() -> Iterator[FrontEnd]:
    seen = Counter[str]()
    for device in usb_bulk.attached():
        identity = device.idVendor, device.idProduct
        for name, identities, label in _SAMPLERS:
            if identity in identities:
                yield FrontEnd(f"usb:{name},index={seen[name]}" if seen[name] else f"usb:{name}", label)
                seen[name] += 1
        if identity in _THROUGH_SOAPY:
            yield FrontEnd(f"soapy:driver={_THROUGH_SOAPY[identity]}", f"{_THROUGH_SOAPY[identity]}, on USB")


def _rtlsdr() -> Iterator[FrontEnd]:
    for index in range(rtl.library().rtlsdr_get_device_count()):
        yield FrontEnd(f"rtlsdr:{index}", rtl.library().rtlsdr_get_device_name(index).decode(errors="replace"))


def _soapy() -> Iterator[FrontEnd]:
    for found in map(dict, soapy.library().Device.enumerate()):
        keys = ",".join(f"{key}={found[key]}" for key in ("driver", "serial") if key in found)
        yield FrontEnd(f"soapy:{keys}", found.get("label", "SoapySDR"))


def _serial() -> Iterator[FrontEnd]:
    from serial.tools.list_ports import comports

    return (FrontEnd(f"serial:{port.device}", port.description) for port in comports() if port.vid)


def list_front_ends() -> tuple[list[FrontEnd], list[str]]:
    """The front ends, and a note on each kind that could not be looked for."""
    found: list[FrontEnd] = []
    notes = []
    for search in (_usb, _rtlsdr, _soapy, _serial):
        try:
            found += search()
        except (SampleError, OSError) as error:
            notes.append(str(error))
    return found, notes
