"""HackRF, Airspy, bladeRF, LimeSDR, USRP and the others that SoapySDR drives."""

import importlib
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from frontends.description import Missing, Piece, Stream
from frontends.errors import DeviceError, SampleError
from frontends.formats import FORMATS
from frontends.radios.device import PERMISSION_ADVICE, READ_TIMEOUT_S, Address, Device

_SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"
_OWN_KEYS = ("rate", "gain", "ppm", "bias-tee", "bandwidth", "antenna", "channels", "buffer")
_SAMPLES = 1 << 16  # in one read: a frame of conditioning
_USUAL_GAIN = 0.7  # of the highest, if there is no AGC: a guess for weak signals, not yet tried on a radio
# From SoapySDR's Constants.h, Errors.h and Formats.h.
_RX = 1
_HAS_TIME = 4
_TIMEOUT = -1
_CORRUPTION = -3
_OVERFLOW = -4
_TYPES = {"CS16": "ci16", "CS8": "ci8", "CF32": "cf32", "CU8": "cu8"}


@cache
def library() -> Any:
    """SoapySDR's binding. It is not on PyPI, so the system's is borrowed."""
    sys.path.append(_SYSTEM_PACKAGES)
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        cause = "soapy: needs SoapySDR's binding for this version of Python, and the radio's module."
        raise SampleError(f"{cause} On Debian: sudo apt install python3-soapysdr soapysdr-module-all.") from error
    finally:
        sys.path.pop()


class Soapy(Device):
    """Any radio of SoapySDR's. Settings that are not ours select the device, as driver=hackrf does."""

    def __init__(self, address: Address) -> None:
        self._url = address.url
        channels = range(round(address.number("channels", 1, 2, 1)))
        selection = {key.replace("-", "_"): value for key, value in address.given.items() if key not in _OWN_KEYS}
        selection |= {"driver": address.target} if address.target else {}
        try:
            self._device = library().Device(",".join(f"{key}={value}" for key, value in selection.items()))
        except RuntimeError as error:
            advice = f"Is its SoapySDR module installed? If it is plugged in: {PERMISSION_ADVICE}"
            raise DeviceError(f"Cannot open {address.url}: {error}. {advice}") from error
        try:
            self._start(address, channels)
        except (RuntimeError, ValueError) as error:
            self._device.close()
            if isinstance(error, SampleError):
                raise
            raise DeviceError(f"{address.url} refuses a setting: {error}") from None

    def _tune(self, address: Address, channel: int) -> None:
        device = self._device
        rates_hz = device.listSampleRates(_RX, channel)
        # A short list is all the rates that the radio has: then the lowest that holds the code's main lobe.
        usual_hz = min((rate for rate in rates_hz if rate >= 2.4e6), default=4e6) if len(rates_hz) < 12 else 4e6
        device.setSampleRate(_RX, channel, address.rate_hz(usual_hz))
        if ppm := address.number("ppm", -200, 200, 0):
            device.setFrequencyCorrection(_RX, channel, ppm)
        device.setFrequency(_RX, channel, address.tuned_hz)
        if bandwidth_hz := address.number("bandwidth", 1e6, 1e8, 0):
            device.setBandwidth(_RX, channel, bandwidth_hz)
        if antenna := address.text("antenna"):
            device.setAntenna(_RX, channel, antenna)
        if has_agc := device.hasGainMode(_RX, channel):
            device.setGainMode(_RX, channel, address.gain_db is None)
        if address.gain_db is not None or not has_agc:
            usual_db = _USUAL_GAIN * device.getGainRange(_RX, channel).maximum()
            device.setGain(_RX, channel, usual_db if address.gain_db is None else address.gain_db)

    def _start(self, address: Address, channels: range) -> None:
        device = self._device
        count = len(channels)
        if device.getNumChannels(_RX) < count:
            raise SampleError(f"{address.url} has {device.getNumChannels(_RX)} receiving channels.")
        for channel in channels:
            self._tune(address, channel)
        # Each module has a name of its own for the bias tee.
        keys = [each.key for each in device.getSettingInfo() if "bias" in each.key.lower() and each.key != "biastee_tx"]
        if address.bias_tee and not keys:
            raise SampleError(f"{address.url} has no bias tee that SoapySDR can switch.")
        for key in keys:
            device.writeSetting(key, str(address.bias_tee).lower())
        kind = next((each for each in _TYPES if each in device.getStreamFormats(_RX, 0)), "CF32")
        stored = FORMATS[_TYPES[kind]]
        self._rate_hz = device.getSampleRate(_RX, 0)
        self.streams = [Stream(str(k + 1), stored.channel(k, count), self._rate_hz, address.tuned_hz) for k in channels]
        self._buffers = np.zeros((count, _SAMPLES), f"V{stored.word_bytes}")
        self._stream = device.setupStream(_RX, kind, list(channels))
        self._next_ns: float | None = None
        self._held = b""
        if status := device.activateStream(self._stream):
            raise RuntimeError(f"the stream does not start (error {status})")

    def read(self) -> Piece:
        if self._held:
            data, self._held = self._held, b""
            return data
        timeout_us = round(1e6 * READ_TIMEOUT_S)
        result = self._device.readStream(self._stream, list(self._buffers), _SAMPLES, timeoutUs=timeout_us)
        if result.ret in (_OVERFLOW, _CORRUPTION):
            return Missing() if self._next_ns is None else b""  # else the next time stamp shows how much
        if result.ret < _TIMEOUT:
            raise DeviceError(f"{self._url} has been unplugged or has failed (SoapySDR error {result.ret})")
        if result.ret <= 0:
            return b""
        data = self._buffers[:, : result.ret].T.tobytes()
        start_ns = result.timeNs if result.flags & _HAS_TIME else self._next_ns
        lost_s = 0 if start_ns is None or self._next_ns is None else (start_ns - self._next_ns) / 1e9
        self._next_ns = None if start_ns is None else start_ns + 1e9 * result.ret / self._rate_hz
        if abs(lost_s) > 2 / self._rate_hz:  # more than the time stamps' rounding
            self._held = data
            return Missing(lost_s if lost_s > 0 else None)
        return data

    def close(self) -> None:
        with suppress(RuntimeError):
            self._device.deactivateStream(self._stream)
            self._device.closeStream(self._stream)
        self._device.close()
