"""Device, what every driver is; and Address, the URL that gives it its settings."""

import math
import re
from collections.abc import Sequence
from typing import Protocol
from urllib.parse import unquote

from frontends.carriers import CARRIERS_HZ
from frontends.description import Piece, SourceOptions, Stream
from frontends.errors import SampleError, warn_of_no_effect

READ_TIMEOUT_S = 0.25  # so that a silent radio can still be closed promptly
QUEUED_S = 1.5  # of samples that a driver keeps room for outside Python, which may stall that long and lose nothing
ABSENCE_ADVICE = "Check its cable; glintrx devices lists what there is"
PERMISSION_ADVICE = "Install tools/99-glintrx.rules in /etc/udev/rules.d, join the group plugdev, and plug it in again."


class Device(Protocol):
    """Making one opens the radio, applies every setting and starts it. It raises DeviceError if that fails."""

    patience_s: float | None = 0.0  # how long its samples can wait without loss; None is for ever
    has_time_stamps: bool = False  # which show every loss, so that the host's clock need not
    streams: Sequence[Stream]

    def read(self) -> Piece:
        """Any number of bytes, and none after READ_TIMEOUT_S or up to a second. DeviceError if the radio has gone."""

    def close(self) -> None:
        """Stop the radio and release it, if there is anything to release."""


class Address:
    """SCHEME:TARGET?KEY=VALUE&KEY=VALUE. Commas may stand for ? and &."""

    def __init__(self, url: str, options: SourceOptions) -> None:
        self.url = url
        self.options = options
        scheme, _, rest = url.partition(":")
        self.scheme = scheme.lower()
        words = [unquote(word).strip() for word in re.split("[?&,]", rest.removeprefix("//")) if word.strip()]
        self.target = words.pop(0) if words and "=" not in words[0] else ""
        if bare := [word for word in words if "=" not in word]:
            raise SampleError(f"{url} has {bare[0]!r} where KEY=VALUE is expected.")
        pairs = (word.split("=", 1) for word in words)
        self.given = {key.strip().lower().replace("_", "-"): value.strip() for key, value in pairs}
        warn_of_no_effect(self.given.keys() & options.radio.keys(), f"beside the same setting in {url}, which wins")

    def allow(self, *keys: str) -> None:
        if unknown := set(self.given) - {*keys, "buffer"}:
            known = f"{', '.join(keys)} and buffer"
            raise SampleError(f"{self.url}: {self.scheme} has no setting {unknown.pop()!r}. It has {known}.")
        warn_of_no_effect(set(self.options.radio) - {*keys, "buffer"}, f"on {self.url}, which has no such setting")

    def text(self, key: str) -> str | None:
        return self.given.get(key, self.options.radio.get(key))

    def number(self, key: str, low: float, high: float, default: float) -> float:
        if (text := self.text(key)) is None:
            return default
        try:
            value = float(int(text, 16) if text.lower().startswith("0x") else text)
        except (ValueError, OverflowError):
            value = math.nan
        if not low <= value <= high:
            raise SampleError(f"{self.url}: {key} is a number from {low:g} to {high:g}, not {text!r}.")
        return value

    @property
    def gain_db(self) -> float | None:
        """The gain asked for; None for automatic."""
        return None if (self.text("gain") or "auto").lower() == "auto" else self.number("gain", -20, 120, 0)

    @property
    def bias_tee(self) -> bool | None:
        """None if it is to be left as it is."""
        if not (word := (self.text("bias-tee") or "").lower()):
            return None
        is_on = word in ("on", "true", "yes", "1")
        if not is_on and word not in ("off", "false", "no", "0"):
            raise SampleError(f"{self.url}: bias-tee is on or off, not {word!r}.")
        return is_on

    def rate_hz(self, default: float) -> float:
        return self.number("rate", 1e6, 1e8, self.options.rate_hz or default)

    @property
    def tuned_hz(self) -> float:
        """The frequency to tune to, so that the signal lies at --if."""
        return CARRIERS_HZ[self.options.signal or "l1ca"] - (self.options.if_hz or 0)
