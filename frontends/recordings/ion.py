"""The ION GNSS SDR metadata standard: XML that says which bits of a file are which stream."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from frontends.carriers import CARRIERS_HZ
from frontends.description import Description, Part, Stream
from frontends.errors import SampleError
from frontends.files import opened
from frontends.formats import SampleFormat
from frontends.packing import LARGEST_FRAME_BYTES, Packing
from frontends.recordings.metadata import HERTZ, MOST_STREAMS, beside, moment, number, read_metadata, whole

SUFFIXES = (".sdrx", ".smfx", ".xml")
_OPENING_BYTES = 4096  # room for a declaration and a comment before the root element
_MOST_FILES = 10_000  # bounds the work that metadata can ask for
_LARGEST_BLOCK_BYTES = 1 << 26  # likewise


def is_metadata(path: Path) -> bool:
    """By a usual ending; or by its root element if it ends in x, as the Flexiband's .usbx and TRIGR's .tgx do."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in SUFFIXES:
        return True
    if not (suffix.endswith("x") and path.is_file()):
        return False
    with opened(path) as stream:
        return bool(re.search(rb"<(\w+:)?metadata\b", stream.read(_OPENING_BYTES).replace(b"\0", b""), re.IGNORECASE))


def _from_gray(code: int) -> int:
    return code and code ^ _from_gray(code >> 1)


def _levels(encoding: str, bits: int) -> tuple[int, ...] | None:
    """The level of each code. Encodings that end in A are adjusted to lie evenly about zero."""
    if encoding == "SIGN" and bits == 1:
        return 1, -1
    half = 1 << bits - 1
    is_adjusted = len(encoding) == 3 and encoding.endswith("A")
    signs_and_values: dict[str, Callable[[int], tuple[int, int]]] = {
        "OB": lambda code: (1, code - half),
        "OG": lambda code: (1, _from_gray(code) - half),
        "TC": lambda code: (1, (code ^ half) - half),
        "SM": lambda code: (-1 if code & half else 1, code % half),
        "MS": lambda code: (-1 if code & 1 else 1, code >> 1),
    }
    rule = signs_and_values.get(encoding[:2] if is_adjusted else encoding)
    if not rule or bits > 16:
        return None
    return tuple(sign * (2 * value + 1 if is_adjusted else value) for sign, value in map(rule, range(2 * half)))


class _Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_metadata(path)
        if re.search(r"<!\s*(DOCTYPE|ENTITY)", text, re.IGNORECASE):
            fault = "declares a DOCTYPE or entities, which ION metadata has no use for"
            raise SampleError(f"{path} {fault}: it is refused.")
        try:
            self.root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text).strip())
        except (ElementTree.ParseError, ValueError) as error:
            raise SampleError(f"{path} is not valid XML: {error}.") from error
        self._defined: dict[tuple[str, str | None], Element] = {}
        for element in self.root.iter():
            element.tag = element.tag.rpartition("}")[2].lower()
            if len(element):
                self._defined.setdefault((element.tag, element.get("id")), element)

    def children(self, parent: Element, tag: str) -> list[Element]:
        """The children with this tag. One that has only an id stands for its definition."""
        found = [each if len(each) else self._defined.get((tag, each.get("id"))) for each in parent.findall(tag)]
        if not found or None in found:
            raise SampleError(f"{self.path} has a {parent.tag} whose {tag} is missing or not defined.")
        return [each for each in found if each is not None]

    def only(self, parent: Element, tag: str) -> Element:
        first, *more = self.children(parent, tag)
        if more:
            raise SampleError(f"{self.path} has several of {tag} in one {parent.tag}, which is not supported.")
        return first

    def whole(self, parent: Element, tag: str, low: int, high: int, default: int | None = None) -> int:
        return whole(parent.findtext(tag, default), f"{tag} in {self.path}", low, high)

    def hertz(self, parent: Element, tag: str) -> float:
        if (element := parent.find(tag)) is None:
            return 0.0
        if (unit := element.get("format", "Hz").lower()) not in HERTZ:
            raise SampleError(f"{tag} in {self.path} is in {unit[:20]!r}, not Hz, kHz, MHz or GHz.")
        return number(element.text, f"{tag} in {self.path}", -1e11, 1e11) * HERTZ[unit]


def _word(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip().upper()


def _chunk_bits(document: _Document, chunk: Element) -> list[int]:
    """The chunk's bits as a Packing numbers them, from the most significant."""
    size = document.whole(chunk, "sizeword", 1, 8)
    words = range(document.whole(chunk, "countwords", 1, LARGEST_FRAME_BYTES // size))
    order = range(size) if _word(chunk, "endian") == "BIG" else range(size)[::-1]
    words = words[::-1] if _word(chunk, "wordshift") == "RIGHT" else words
    return [8 * (word * size + byte) + bit for word in words for byte in order for bit in range(7, -1, -1)]


def _format(document: _Document, stream: Element, lumps: list[list[int]], frame_bytes: int) -> SampleFormat:
    """The format of a stream. `lumps` has its bits in each lump of a chunk."""
    kind = _word(stream, "format")
    match = re.fullmatch(r"(IF|I|Q)(N?)(?:(I|Q)(N?))?", kind)
    first, first_negated, second, second_negated = match.groups() if match else ("", "", "", "")
    if not match or (first == "IF") == bool(second):
        raise SampleError(f"{document.path} has samples of format {kind[:20]!r}, not IF, IQ or QI.")
    width = 2 if second else 1
    bits = document.whole(stream, "quantization", 1, 64)
    used = document.whole(stream, "ratefactor", 1, 8 * LARGEST_FRAME_BYTES) * width * bits
    if used > len(lumps[0]):
        raise SampleError(f"{document.path} has a stream whose samples need more than its packedbits.")
    order = range(width)[:: -1 if first == "Q" else 1]  # of the components, so that I comes first
    starts = range(0, used, width * bits)[:: -1 if _word(stream, "shift") == "RIGHT" else 1]
    aligned = (lump[-used:] if _word(stream, "alignment") == "RIGHT" else lump[:used] for lump in lumps)
    values = [tuple(lump[start + k * bits :][:bits]) for lump in aligned for start in starts for k in order]
    negated = tuple(bool(second_negated if k else first_negated) for k in order)
    name = f"ion-{bits}bit-{'iq' if second else 'real'}"

    encoding = _word(stream, "encoding")
    letter = {"TC": "i", "TCA": "i", "OB": "u", "OBA": "u", "FP": "f"}.get(encoding)
    if letter and bits in ((32, 64) if letter == "f" else (8, 16, 32)) and all(each[0] % 8 == 7 for each in values):
        places = tuple(tuple(bit // 8 for bit in each[::-8]) for each in values)
        return SampleFormat.packed(name, Packing(frame_bytes, places, (), negated), width == 2, f"<{letter}{bits // 8}")
    if not (levels := _levels(encoding, bits)):
        samples = f"samples of {bits} bits in encoding {encoding[:20]!r}"
        raise SampleError(f"{document.path} has {samples}, which is not read.")
    return SampleFormat.packed(name, Packing(frame_bytes, tuple(values), levels, negated), width == 2)


def _streams(document: _Document, lane: Element, files: list[Element]) -> Iterator[Stream]:
    block = document.only(lane, "block")
    chunk = document.only(block, "chunk")
    bits = _chunk_bits(document, chunk)
    streams = document.children(document.only(chunk, "lump"), "stream")
    sizes = [document.whole(each, "packedbits", 1, len(bits)) for each in streams[: MOST_STREAMS + 1]]
    if sum(sizes) > len(bits) or len(streams) > MOST_STREAMS:
        raise SampleError(f"{document.path} has a lump that does not fit its chunk, or over {MOST_STREAMS} streams.")
    padding = len(bits) % sum(sizes) if _word(chunk, "padding") == "HEAD" else 0
    starts = range(padding, len(bits) - sum(sizes) + 1, sum(sizes))  # of the lumps
    starts = starts[::-1] if _word(chunk, "wordshift") == "RIGHT" else starts

    header, footer = (document.whole(block, tag, 0, _LARGEST_BLOCK_BYTES, 0) for tag in ("sizeheader", "sizefooter"))
    middle = document.whole(block, "cycles", 0, 1 << 53, 0) * len(bits) // 8
    blocks = (header, middle, footer) if middle and header + footer else None
    if blocks and middle > _LARGEST_BLOCK_BYTES:
        raise SampleError(f"{document.path} has blocks of {middle} bytes, and the limit is {_LARGEST_BLOCK_BYTES}.")
    offsets = [document.whole(each, "offset", 0, 1 << 40, 0) + (0 if blocks else header) for each in files]
    paths = (beside(document.path, each.findtext("url", "")) for each in files)
    parts = tuple(Part(path, offset, None, blocks) for path, offset in zip(paths, offsets, strict=True))

    base_hz = document.hertz(document.children(lane, "system")[0], "freqbase")
    for k, stream in enumerate(streams):
        lumps = [bits[start + sum(sizes[:k]) :][: sizes[k]] for start in starts]
        stored = _format(document, stream, lumps, len(bits) // 8)
        band = document.children(stream, "band")[0]
        centre_hz, if_hz = (document.hertz(band, tag) for tag in ("centerfreq", "translatedfreq"))
        # Some writers give the oscillator as the centre, and where the carrier lies as its translation.
        centre_hz = next((hz for hz in CARRIERS_HZ.values() if abs(centre_hz + if_hz - hz) < 1), centre_hz)
        rate_hz = base_hz * document.whole(stream, "ratefactor", 1, 1 << 15)
        inverted = _word(band, "inverted") in ("TRUE", "1")
        yield Stream(stream.get("id", str(k + 1)), stored, rate_hz, centre_hz, if_hz, inverted, parts)


def ion(path: Path) -> Description:
    document = _Document(path)
    files = document.root.findall("file")
    if document.root.tag != "metadata" or not 0 < len(files) <= _MOST_FILES:
        raise SampleError(f"{path} is not ION metadata with 1 to {_MOST_FILES} files.")
    lanes: dict[Element, list[Element]] = {}
    for file in files:
        lanes.setdefault(document.only(file, "lane"), []).append(file)
    streams: list[Stream] = []
    for lane, lane_files in lanes.items():
        streams += _streams(document, lane, lane_files)
        if len(streams) > MOST_STREAMS:
            raise SampleError(f"{path} has over {MOST_STREAMS} streams.")
    return Description(tuple(streams), moment(files[0].findtext("timestamp", "")))
