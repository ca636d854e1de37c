"""HackRF, Airspy, bladeRF, LimeSDR, USRP and the others that SoapySDR drives."""

import importlib
import logging
import math
import site
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from frontends.description import Missing, Piece, Stream
from frontends.errors import DeviceError, SampleError
from frontends.formats import FORMATS
from frontends.radios.device import PERMISSION_ADVICE, QUEUED_S, READ_TIMEOUT_S, Address, Device

log = logging.getLogger(__name__)

_DEBIAN_PACKAGES = "/usr/lib/python3/dist-packages"
_OWN_KEYS = ("rate", "gain", "ppm", "bias-tee", "bandwidth", "antenna", "channels", "buffer")
_SAMPLES = 1 << 16  # in one read: a frame of conditioning
_USUAL_GAIN = 0.7  # of the highest, if there is no AGC: a guess for weak signals, not yet tried on a radio
_START_DELAY_NS = 200_000_000  # of a timed start: far longer than the command takes to reach the radio
# What single modules do in their own way, by their driver keys.
_USUAL_RATE_HZ = 4e6  # of a radio that takes any
_LEAST_USUAL_RATE_HZ = 2.4e6  # holds the C/A code's main lobe, with room for a filter's edges
_LOBE_SHARE = 0.97  # of the main lobes' width, whose ends hold next to nothing: 20 MHz serves for 20.46
_AIRSPY = "Airspy"  # it echoes any rate, though its firmware has only those listed and these:
_AIRSPY_UNLISTED_RATES_HZ = (4.096e6, 6e6, 10e6)
_SDRPLAY = "SDRplay"  # its gains are reductions, and its stream has one channel
_BUFFER_SAMPLES = {"HackRF": 131_072, "bladeRF": 4096}  # these take a number of buffers, shared by the channels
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
    own = len(sys.path)
    sys.path += [*site.getsitepackages([sys.base_prefix]), _DEBIAN_PACKAGES]
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        cause = "soapy: needs SoapySDR's binding for this version of Python, and the radio's module."
        raise SampleError(f"{cause} On Debian: sudo apt install python3-soapysdr soapysdr-module-all.") from error
    finally:
        del sys.path[own:]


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

    def _set_rate(self, address: Address, channel: int) -> None:
        rates_hz = self._device.listSampleRates(_RX, channel)
        # Of a short list, the lowest that holds the signals' main lobes, or else the highest.
        wanted_hz = max(_LEAST_USUAL_RATE_HZ, _LOBE_SHARE * address.options.bandwidth_hz)
        usual_hz = max(_USUAL_RATE_HZ, 1e6 * math.ceil(wanted_hz / 1e6))
        if len(rates_hz) < 12 and max(rates_hz, default=0) >= _LEAST_USUAL_RATE_HZ:
            usual_hz = min((rate for rate in rates_hz if rate >= wanted_hz), default=max(rates_hz))
        rate_hz = address.rate_hz(usual_hz)
        if self._driver == _AIRSPY and rate_hz not in (known_hz := {*rates_hz, *_AIRSPY_UNLISTED_RATES_HZ}):
            known = ", ".join(f"{each / 1e6:g}" for each in sorted(known_hz))
            raise SampleError(f"{address.url} has no rate of {rate_hz / 1e6:g} MHz. It has {known} MHz.")
        self._device.setSampleRate(_RX, channel, rate_hz)

    def _set_gain(self, gain_db: float | None, channel: int) -> None:
        device = self._device
        if has_agc := device.hasGainMode(_RX, channel):
            device.setGainMode(_RX, channel, gain_db is None)
        if gain_db is not None or not has_agc:
            highest_db = device.getGainRange(_RX, channel).maximum()
            gain_db = _USUAL_GAIN * highest_db if gain_db is None else gain_db
            device.setGain(_RX, channel, max(highest_db - gain_db, 0) if self._driver == _SDRPLAY else gain_db)

    def _tune(self, address: Address, channel: int) -> None:
        device = self._device
        self._set_rate(address, channel)
        if ppm := address.number("ppm", -200, 200, 0):
            if device.hasFrequencyCorrection(_RX, channel):
                device.setFrequencyCorrection(_RX, channel, ppm)
            elif channel == 0:
                log.warning("%s cannot correct its crystal, so ppm is not used. The error is found anyway.", self._url)
        device.setFrequency(_RX, channel, address.tuned_hz)
        if bandwidth_hz := address.number("bandwidth", 1e6, 1e8, 0):
            device.setBandwidth(_RX, channel, bandwidth_hz)
        if antenna := address.text("antenna"):
            device.setAntenna(_RX, channel, antenna)
        self._set_gain(address.gain_db, channel)

    def _switch_bias_tee(self, is_on: bool) -> None:
        """Each module has a name of its own for it. bladeRF's lists one even for the boards that have none."""
        names = (each.key for each in self._device.getSettingInfo())
        keys = [key for key in names if "bias" in key.lower() and key != "biastee_tx"]
        try:
            for key in keys:
                self._device.writeSetting(key, str(is_on).lower())
        except RuntimeError:
            keys = []
        if is_on and not keys:
            raise SampleError(f"{self._url} has no bias tee that SoapySDR can switch.")

    def _activate(self, channels: int) -> int:
        """UHD refuses to start several channels at once, and wants a time. Others refuse a time, or misread it."""
        try:
            return self._device.activateStream(self._stream)
        except RuntimeError:
            if channels == 1 or not self._device.hasHardwareTime():
                raise
        return self._device.activateStream(self._stream, _HAS_TIME, self._device.getHardwareTime() + _START_DELAY_NS)

    def _start(self, address: Address, channels: range) -> None:
        device = self._device
        self._driver = device.getDriverKey()
        count = len(channels)
        if count > (1 if self._driver == _SDRPLAY else device.getNumChannels(_RX)):
            raise SampleError(f"{address.url} cannot give {count} channels in one stream.")
        for channel in channels:
            self._tune(address, channel)
        if address.bias_tee is not None:
            self._switch_bias_tee(address.bias_tee)
        kind = next((each for each in _TYPES if each in device.getStreamFormats(_RX, 0)), "CF32")
        stored = FORMATS[_TYPES[kind]]
        self._rate_hz = device.getSampleRate(_RX, 0)
        self.streams = [Stream(str(k + 1), stored.channel(k, count), self._rate_hz, address.tuned_hz) for k in channels]
        self._buffers = np.zeros((count, _SAMPLES), f"V{stored.word_bytes}")
        settings = {}
        if self._driver in _BUFFER_SAMPLES:
            settings["buffers"] = str(math.ceil(QUEUED_S * self._rate_hz * count / _BUFFER_SAMPLES[self._driver]))
        self._stream = device.setupStream(_RX, kind, list(channels), settings)
        self._stamp_ns: int | None = None
        self._next_ns = 0.0
        self._held = b""
        if status := self._activate(count):
            raise RuntimeError(f"the stream does not start (error {status})")

    def _lost_s(self, stamp_ns: int | None, count: int) -> float:
        """By the time stamps, before these samples. A bladeRF with two channels flags a stamp that never advances."""
        lost_s = 0.0
        if stamp_ns is not None:
            self.has_time_stamps = self._stamp_ns not in (None, stamp_ns)
            lost_s = (stamp_ns - self._next_ns) / 1e9 if self.has_time_stamps else 0.0
            self._next_ns = self._stamp_ns = stamp_ns
        self._next_ns += 1e9 * count / self._rate_hz
        return lost_s

    def read(self) -> Piece:
        if self._held:
            data, self._held = self._held, b""
            return data
        timeout_us = round(1e6 * READ_TIMEOUT_S)
        result = self._device.readStream(self._stream, list(self._buffers), _SAMPLES, timeoutUs=timeout_us)
        if result.ret in (_OVERFLOW, _CORRUPTION):
            return b"" if self.has_time_stamps else Missing()  # the next time stamp shows how much
        if result.ret < _TIMEOUT:
            raise DeviceError(f"{self._url} has been unplugged or has failed (SoapySDR error {result.ret})")
        if result.ret <= 0:
            return b""
        data = self._buffers[:, : result.ret].T.tobytes()
        lost_s = self._lost_s(result.timeNs if result.flags & _HAS_TIME else None, result.ret)
        if abs(lost_s) > 2 / self._rate_hz:  # more than the time stamps' rounding
            self._held = data
            return Missing(lost_s if lost_s > 0 else None)
        return data

    def close(self) -> None:
        with suppress(RuntimeError):
            self._device.deactivateStream(self._stream)
            self._device.closeStream(self._stream)
        self._device.close()
