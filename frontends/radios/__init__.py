"""Drivers for live front ends. Begin at device.py. None has met hardware: each is tested down to a stand-in."""

# By scheme, what here makes a Device of an Address. Only the one in use is imported, with its library.
DRIVERS = {
    "rtlsdr": "rtl:RtlSdr",
    "rtl_tcp": "rtl:RtlTcp",
    "soapy": "soapy:Soapy",
    "usb": "usb_samplers:open_usb",
    "serial": "serial_port:SerialSampler",
    "-": "pipe:Pipe",
}


def is_url(text: str) -> bool:
    scheme, colon, _ = text.partition(":")
    return bool(colon) and scheme.lower() in DRIVERS
