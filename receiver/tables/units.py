"""The unit of a column of lengths, wherever the table states it."""

import re

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.tables.table import Column, Table, bracketed, listed, words

METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0, "dam": 10.0}
METRES |= {"ft": 0.3048, "in": 0.0254, "yd": 0.9144, "fathom": 1.8288}
_METRE = r"m(?:eter[sn]?|etres?|etros?|etri)"
_SPELLINGS = {
    "m": rf"m|{_METRE}|gpm|mtrs?",
    "dm": rf"dm|de[cz]i{_METRE}",
    "cm": rf"cm|[cz]enti{_METRE}",
    "mm": rf"mm|mill?i{_METRE}",
    "km": rf"km|kilo{_METRE}",
    "dam": r"gpdam",
    "ft": r"ft|feet|foot|pieds?|pies|ftus|usft",
    "in": r"in|inch(?:es)?",
    "yd": r"yds?|yards?",
    "fathom": r"fathoms?|fm",
}
DATUMS = (
    r"mllw|mlws?|mhhw|mhws?|msl|mtl|navd ?(?:19)?(?:88)?|ngvd ?(?:19)?(?:29)?|igld ?\d*|cgvd ?\d*|stnd|a?cd|chart datum"
    r"|a?odn?|ahd|nap|nh?n|pnp|taw|rlr|am?sl|egm ?\d+|wgs ?84|geoid|ellipsoid(?:al)?|station (?:zero|datum)"
)
# A datum or "of water" may be run into the unit, as in mAOD or cmH2O.
_UNITS = {
    unit: re.compile(rf"(?:{spelling})" + ("" if unit == "in" else rf"(?:{DATUMS}|lat|h2o|ws|wc|agl)?"))
    for unit, spelling in _SPELLINGS.items()
}
_NO_LENGTH = re.compile(
    r"\b([hkm]?pa|[dm]?bars?|decibars?|psi[ag]?|m?v|volts?|ma|counts?|cfs|cms|cubic|m3|ft3|mm ?hg|in ?hg|deg ?[cf]?)\b"
)
_NO_UNIT = r"lat|avg|mean|smp|raw|corrected|adjusted"
_SHORT_UNIT = re.compile(r"m|cm|mm|ft|in|feet|met(er|re)s")
_SCALED = re.compile(r"\b(tenths?|hundredths?|thousandths?)\b|[(\[]\s*(0[.,]\d+|1/\d+|10+|1e-?\d)\s*[a-z]|[x*] ?10+\b")
_LEVEL_NOTE = r"levels?|heights?|stages?|tides?|values?|data|readings?|units?|wasserstande?|werte|niveaux?|hauteurs?"
_OTHER_NOTE = r"altitude|(station|site|gau?ge|sensor) (elevation|depth)|accuracy|resolution|precision|offset|wind|rain"


def _unit_of_word(word: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if pattern.fullmatch(word)), None)


def units_in(text: str) -> set[str]:
    """Those that it names for a quantity. In "12 ft above the pier" the unit is that of the 12."""
    text = re.sub(
        r"(?i)(?<![a-z])(yy(yy)?\W?mm\W?dd|dd\W?mm\W?yy(yy)?|mm\W?dd\W?yy(yy)?|hh\W?mm)|\w+/[sh]\b", " ", text
    )
    text = re.sub(r"(?<![\w.])[-+]?\d+([.,]\d+)? ?[A-Za-z]+\b|(?i:cubic \w+|\w+ per\b|a\.m\.|p\.m\.)", " ", text)
    found = words(text).split()
    return {
        unit
        for place, word in enumerate(found, 1)
        if (unit := _unit_of_word(word)) and (word != "in" or re.fullmatch(f"|{DATUMS}", " ".join(found[place:])))
    }


def parse_unit(text: str) -> str:
    """From the user."""
    unit = _unit_of_word(words(text))
    if not unit:
        raise InputError(f"{text!r} is not a unit of length that is known: use m, cm, mm, ft or in.")
    return unit


def _only(table: Table, units: set[str], where: str) -> str | None:
    if len(units) > 1:
        raise table.error(f"names the units {listed(sorted(units))} in {where}: say which with --unit")
    return next(iter(units), None)


def _in_heading(table: Table, column: Column, harmless: str) -> str | None:
    """`harmless` are the words that may stand in its brackets without being a unit."""
    heading = column.heading
    unknown = table.error(f"has {heading!r}, whose unit is not a length that is known: convert it, or give --unit")
    if _SCALED.search(heading.lower()) or _NO_LENGTH.search(words(heading)):
        raise unknown
    inside = set().union(*map(units_in, bracketed(heading)))
    unit = _only(table, inside or units_in(heading), repr(heading))
    # One word in brackets is meant as a unit, unless it is a name such as Newlyn.
    lone_words = [
        each for each in bracketed(heading) if re.fullmatch(r"\D*", each) and not re.search(r" |[A-Z][a-z]{3}", each)
    ]
    if not unit and not all(re.fullmatch(f"{harmless}|{_NO_UNIT}|{DATUMS}", words(each)) for each in lone_words):
        raise unknown
    return unit


def _units_in_note(note: str) -> set[str]:
    """Those that may be of the table's values."""
    note = re.sub(r"[(\[]\w+[)\]]\s*[:=,;]\s*[-+]?\d.*", "", note)  # a figure of its own
    if re.search(rf"\b({_OTHER_NOTE})\b", words(note)):
        return set()
    # A capital alone is a flag or an initial, and Ft is Fort.
    return units_in(re.sub(r"\b[MN]\b|\bFt\.? [A-Z]", " ", note))


def _in_notes(table: Table) -> str | None:
    stated = list(table.stated(r"(?:(?:water |sea )?level |height |data )?(?:units?|einheit|unit[eé]s?)(?: of \w+)?"))
    systems = {"metric": {"m"}, "si": {"m"}, "english": {"ft"}, "imperial": {"ft"}}
    units = set().union(*(systems.get(words(each)) or units_in(each) for each in stated))
    if stated and (not units or any(_SCALED.search(f"({each.lower()}") for each in stated)):
        raise table.error(f"gives its unit as {listed(stated)}, which is not a length that is known: give --unit")
    if not units:
        for note in table.notes:
            if re.search(rf"\b({_LEVEL_NOTE})\b", words(note)) or len(words(note).split()) <= 3:
                found = _units_in_note(note)
                if found and re.search(r"(?i)\b(tenths|hundredths|thousandths)\b", note):
                    raise table.error(f"says {note[:80]!r}, which is not a length that is known: give --unit")
                units |= found
    return _only(table, units, "its notes")


def _in_cells(table: Table, column: Column, texts: list[str]) -> Floats:
    """For each row the metres in the unit that its text names; NaN where that is empty."""
    units = {text: units_in(text) for text in set(texts)}
    for code, text in enumerate(texts):
        if text and (len(units[text]) != 1 or _SCALED.search(text) or _NO_LENGTH.search(words(text))):
            raise table.cell_error(column, code, "is not in a unit of length that is known")
    return np.array([METRES[min(units[text])] if text else np.nan for text in texts])[column.codes]


def _stated(table: Table, column: Column, suffixes: list[str], harmless: str) -> tuple[Floats, str] | None:
    """The metres in each row's unit, and where that stands. The nearest statement wins."""
    unit_columns = table.named(r"(.* )?(units?|uom|einheit|unite)( of measure(ment)?| unite| name| code)?")
    unit_columns += [each for each in table.columns if all(map(_SHORT_UNIT.fullmatch, each.texts))]
    own = [each for each in unit_columns if table.columns.index(each) == table.columns.index(column) + 1]
    shared = [each for each in unit_columns if each.is_named(r"(units?|uom|einheit|unite)\b.*")]
    metres = np.full(len(table.lines), np.nan)
    sources = []
    for each, texts in [(column, suffixes), *((each, each.texts) for each in (own or shared)[:1])]:
        if any(texts):
            metres = np.where(np.isnan(metres), _in_cells(table, each, texts), metres)
            sources.append(f"in the cells of {each.heading!r}")
    in_heading = _in_heading(table, column, harmless)
    if sources:
        known = np.flatnonzero(~np.isnan(metres))
        if in_heading:
            return np.nan_to_num(metres, nan=METRES[in_heading]), sources[0]
        latest = np.maximum(np.searchsorted(known, np.arange(len(metres)), "right") - 1, 0)
        return metres[known[latest]], sources[0]
    unit = in_heading or _in_notes(table)
    return (np.full(len(metres), METRES[unit]), "in the heading" if in_heading else "in a note") if unit else None


def length_unit(
    table: Table, column: Column, suffixes: list[str], given: str | None = None, harmless: str = "height"
) -> tuple[Floats, bool]:
    """The metres in each row's unit, and whether anything says so. `given` is the user's word, which wins."""
    try:
        stated = _stated(table, column, suffixes, harmless)
    except InputError:
        if not given:
            raise
        stated = None
    metres, source = stated or (np.ones(len(table.lines)), "assumed")
    names = " and ".join(unit for unit, size in METRES.items() if (metres == size).any())
    for factor in table.stated("scale[ _]factor|multiplier"):
        if not re.fullmatch(r"1(\.0*)?", factor):
            table.account.warnings.append(f"its scale factor of {factor} is taken to be applied already.")
    if given:
        unit = parse_unit(given)
        if stated and names != unit:
            table.account.warnings.append(f"it says {names} {source}, but is read in {unit} as you asked.")
        table.account.unit = f"{unit} (given)"
        return np.full(len(metres), METRES[unit]), True
    if not stated and (noted := {"cm", "mm", "ft"} & set().union(*map(_units_in_note, table.notes))):
        table.account.warnings.append(f"metres are assumed for {column.heading!r}, though a note names {min(noted)}.")
    table.account.unit = f"{names} ({source})"
    return metres, bool(stated)
