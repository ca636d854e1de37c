"""The time zone that a table states, in its cells, columns, headings or notes."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from receiver.tables.table import Column, Indices, Table, bracketed, listed, spaced, words
from receiver.tables.time_columns import TIME_WORDS, ZONE_COLUMN, Parts
from receiver.tables.zones import (
    NORTH_AMERICAN,
    UTC,
    UnknownZone,
    Zone,
    distinct,
    parse_zone,
    zones_in,
)

_ZONE_KEY = (
    r"(?:\w+[ _])?(?:time[ _]?zone|tz|zeitzone|zeitbezug|time[ _](?:system|reference|basis|standard|offset)"
    r"|fuseau(?: horaire)?|zona horaria|[fh]uso (?:h?orario|horário)|tijdzone|tids?[sz]one?"
    r"|(?:utc|gmt)[ _]offset|offset (?:from|to) (?:utc|gmt))(?: hours| ?\(\w+\))?"
)
# Words by which a note speaks of the clock, though it names no zone.
_ABOUT_ZONE = re.compile(
    r"\b(time ?zone|tz|zeitzone|fuseau|(time|standard) meridian|(legal|civil|official) time|heure d (ete|hiver)"
    r"|(heure|h?ora) (legale?|oficial|ufficiale|civile?|solare)|(normal|somm[ae]r|[vw]inter|zomer)(tij?d|zeit))\b"
)
# What may stand in a time's brackets without being a zone.
_FORMAT_WORD = (
    r"[ymdhstjfi]+|yyyy\w+|\w*hh\w*|\d+h?|iso\w*|am|pm|ts|excel|serial|unix|epoch|posix|decimal|years?|days?|hours?|hrs?"
    r"|secs?|(milli)?seconds?|min(utes?)?|since|and|of|format|text|start|end|mid|obs\w*|none|n|a|julian|modified|"
    + TIME_WORDS
)
_LIKE_A_ZONE = r" (?!(last|out|set|next|unit|test|text|port|plot|int|fmt|dat|sent)\b)[a-z]{2,3}t\b"  # as in time_npt
# That of the download says nothing of the rows' zone.
_OWN_TIME = (
    r"(?i)\b(retriev|export|generat|creat|download|print|updat|modif|access|issu|erstellt|stand:|run|saved|written)"
    r".*?\d:\d\d\S*( ?[ap]m\b)?( ?\(?(?-i:[A-Z]{2,5})\b[-+\d:]*)?"
)
_TIMES_ARE = r"\b(?i:times?|timestamps?)(?: [a-z]+){0,2} (?:in|are) (.{2,30})"
# Words of a time's heading that are no zone's name.
PLAIN_WORD = (
    r"sampl\w+|measure\w+|reading|record\w*|event|data|log\w*|valid|index|stamp|ms|gps|week|tow|sow|doy|month|mon?"
    r"|interval|column|water|tide|level|result|phenomenon|activity|collect\w+|clock|str|string|uhr|mess|et|de|la|"
    + _FORMAT_WORD
)
ZONE_HINT = "give --time-zone, such as UTC-8 or America/Vancouver"


@dataclass(frozen=True)
class RowZones:
    """Each row's zone, and where the table states it."""

    zones: list[Zone]
    codes: Indices
    source: str

    def __str__(self) -> str:
        return f"{' and '.join(dict.fromkeys(zone.name for zone in self.zones))} ({self.source})"


def one_zone(table: Table, zone: Zone, source: str) -> RowZones:
    return RowZones([zone], np.zeros(len(table.lines), np.int32), source)


def _context(table: Table) -> str:
    """What tells the meaning of CST or AST: the USGS's and Canada's tables are North American."""
    is_american = table.named("tz cd|agency cd") or any(column.says("slev") for column in table.columns)
    return NORTH_AMERICAN if is_american else ""


def _heading_zone(table: Table, parts: Parts) -> Zone | None:
    found = []
    for column in parts.values():
        heading = re.sub(r"(?i)[ _]since[ _][^()]*", " ", column.heading)
        inside = words(" ".join(bracketed(heading) + heading.split(",")[1:])).split()
        is_strange = not all(re.fullmatch(PLAIN_WORD, word) for word in inside)
        try:
            zones = zones_in(heading, _context(table)) or zones_in(spaced(heading), _context(table))
            if not zones and (is_strange or re.search(_LIKE_A_ZONE, words(heading))):
                raise UnknownZone("names no time zone that is known")
        except UnknownZone as error:
            raise table.error(f"has {column.heading!r}, which {error}: {ZONE_HINT}") from None
        found += zones
    found = distinct(found)
    if len(found) > 1:
        raise table.error(
            f"has {listed([each.heading for each in parts.values()])}, in several time zones: {ZONE_HINT}"
        )
    return found[0] if found else None


def _zones_in_prose(note: str, context: str) -> list[Zone]:
    note = re.sub(_OWN_TIME, " ", note)
    note = re.sub(r"(?i)(?<=utc|gmt)\W+\(?local time (is|=).*", "", note)
    zones = zones_in(note, context, is_prose=True)
    if not zones and (statement := re.search(_TIMES_ARE, note)):
        zones = zones_in(statement[1].upper(), context, is_prose=True)
        if not zones and re.search(r"\b[A-Z]{2,3}T\b|\w [Tt]ime\b", statement[1]):
            raise UnknownZone("names no time zone that is known")
    is_about_times = re.search(r"(?i)\b(times?|timestamps?|zone|\w*zeit\w*|heures?|dates?)\b|\(L[SD]?T\b", note)
    return [zone for zone in zones if is_about_times or not (zone.is_unknown_local or zone.is_gps)]


def _note_zone(table: Table) -> Zone | None:
    found = []
    text = ""
    try:
        for text in table.stated(_ZONE_KEY):
            found.append(parse_zone(text, _context(table)))
        for text in table.notes:
            if not re.match(rf"(?i)\W*({_ZONE_KEY})\W*[:=,;\t]", text):
                found += _zones_in_prose(text, _context(table))
    except UnknownZone as error:
        raise table.error(f"says {text[:80]!r}, which {error}: {ZONE_HINT}") from None
    found = distinct([zone for zone in found if not zone.is_unknown_local] or found[:1])
    if len(found) > 1:
        raise table.error(f"names the time zones {listed([zone.name for zone in found])} in its notes: {ZONE_HINT}")
    return found[0] if found else None


def _zone_column(table: Table, parts: Parts) -> Column | None:
    """One that is headed so, or that holds nothing but zones' names."""
    after_time = max(map(table.columns.index, parts.values())) + 1
    for place, column in enumerate(table.columns):
        sample = column.sample()
        has_names = all(re.fullmatch(r"[A-Z]{2,3}[TC]([-+][\d:]+)?", text) for text in sample)
        if column.is_named(ZONE_COLUMN):
            if not sample:
                table.doubts["zone"] = f"nothing stands under {column.heading}: check the zone, or {ZONE_HINT}."
            elif not column.is_named("zone|offset") or place == after_time or has_names or "/" in sample[0]:
                return column
            elif column.is_named("zone"):
                table.doubts["zone"] = f"{column.heading!r} is not taken for a time zone. If it is one, {ZONE_HINT}."
        elif sample and has_names and column.heading and not column.says("station|site|id|code|name|datum|sensor"):
            with suppress(UnknownZone):
                if all(zones_in(text, NORTH_AMERICAN + " GMT", is_prose=True) for text in sample):
                    return column
    return None


def _cell_zones(table: Table, column: Column, texts: list[str], others: Zone | None) -> RowZones:
    """`others` is the zone of the rows that name none."""
    names = list(dict.fromkeys(texts))
    context = f"{_context(table)} {' '.join(names[:100])}"
    zones: dict[str, Zone] = {}
    for name in filter(None, names):
        try:
            zones[name] = parse_zone(name, context)
            if zones[name].is_unknown_local:
                raise UnknownZone("is local time")
        except UnknownZone as error:
            raise table.cell_error(column, texts.index(name), f"{error}: {ZONE_HINT}") from None
    if "" in names:
        zones[""] = others or UTC
        if not others and not all(zone.is_utc for zone in zones.values()):
            line = table.lines[(column.codes == texts.index("")).argmax()]
            table.account.warnings.append(
                f"line {line} names no time zone, though others do. Such rows are read as UTC."
            )
    places = {name: place for place, name in enumerate(zones)}
    codes = np.array([places[text] for text in texts], np.int32)[column.codes]
    return RowZones(list(zones.values()), codes, f"in the cells of {column.heading!r}")


def stated_zones(
    table: Table, parts: Parts, column: Column, in_cells: list[str], named: Column | None
) -> RowZones | None:
    """The nearest statement wins: the time's own cell, a column of zones, the heading, a note."""
    if in_cells and all(in_cells):
        return _cell_zones(table, column, in_cells, None)
    zone = _heading_zone(table, parts)
    definite = None if not zone or zone.is_unknown_local else zone
    if any(in_cells):
        return _cell_zones(table, column, in_cells, definite)
    zone_column = named or _zone_column(table, parts)
    if zone_column and not (definite and definite.is_utc):
        return _cell_zones(table, zone_column, zone_column.texts, definite)
    if definite:
        return one_zone(table, definite, "in the heading")
    in_note = _note_zone(table)
    if zone and (not in_note or in_note.is_utc):
        return one_zone(table, zone, listed([each.heading for each in parts.values()]))
    if in_note:
        return one_zone(table, in_note, "in a note")
    if note := next((each for each in table.notes if _ABOUT_ZONE.search(words(each))), None):
        table.doubts["zone"] = f"{note[:80]!r} names no time zone that is known, so UTC is assumed."
    return None
