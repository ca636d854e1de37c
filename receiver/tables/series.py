"""Which of a table's columns and rows are the one series of water levels that is meant."""

import re
from enum import IntEnum

import numpy as np

from receiver.arrays import Floats
from receiver.tables.agencies import USGS_LEVELS
from receiver.tables.numbers import MISSING, without_fills
from receiver.tables.quality import FLAG
from receiver.tables.table import Column, Indices, Table, listed, unbracketed, words
from receiver.tables.time_columns import is_time_heading
from receiver.tables.units import units_in


class Kind(IntEnum):
    """Of a column of levels. Of several, the first is read."""

    VERIFIED = 0
    LEVEL = 1
    SENSOR = 2
    PRELIMINARY = 3
    VALUE = 4
    DEPTH = 5
    DOWNWARD = 6
    PREDICTED = 7


_SENSORS = r"(prs|pr[12]|rad|ra[23s]|enc|en[2b]|flt|aqu|bub|bwl|pwl|wls|ecs|stp)"  # the IOC's codes
# The first that fits a heading counts.
_KINDS = {
    Kind.DOWNWARD: (
        r"dist(ance|anz|ancia|anza)?|a[bf]stand|air ?gap|ullage|depth (to|below)|dtw|m?(btoc|bgl|bgs|bmp)|abstich"
        r"|reflector height|freeboard|range to|(radar|sonar|lidar|(ultra)?sonic|sensor) range|^range( \w+)?$"
        r"|^((?!above).)*(?<!\d m )(?<!\d ft )\bbelow"  # but not "above a zero that is 3 m below the pier"
    ),
    Kind.PREDICTED: r"predict\w*|pred|forecast\w*|astro\w*|model\w*|fit(ted)?|harmonic|wlp|wlf|vorhersage|prevision",
    Kind.VERIFIED: r"(?<!for )verified",
    Kind.PRELIMINARY: r"preliminary|raw",
    Kind.LEVEL: (
        r"(water|sea|lake|river|stream) ?(surface )?(levels?|height|elev\w*)|surface (height|elevation)|levels?|lvl"
        r"|gau?ge ?(height|ht)|observ\w+|obs|measured|slev(el)?|ssh|wlo?|wse|aslv\w*|00065|wasserstand|pegel(stand)?"
        r"|stage|niveau|hauteur|nivel|livello|waterstand|waterhoogte|vannstand|vandstand|(havs)?vattenstand"
    ),
    Kind.SENSOR: rf"^{_SENSORS}",
    Kind.DEPTH: r"depth|tiefe",
    Kind.VALUE: r"height|tide|values?|valeur|wert|messwert|elev(ation)?|reading|eta|zeta|^[hwz]( \w+)?$|^msl",
}
LEVEL_WORDS = "|".join(_KINDS.values())
_NO_LEVEL = (
    r"resid\w*|surge|sigma|std\w*|sd|err(or)?|uncertainty|diff\w*|rate|change|temp\w*|waves?|swell|discharge|debit|flow"
    r"|abfluss|velocity|speed|wind|rain\w*|precip\w*|snow|battery|volt\w*|salinity|conduct\w*|antenna|count|type|units?|id"
    r"|max\w*|(?<!\d )min(imum)?|highest|lowest|alarm|warning|threshold|offset|trend|filtered|baro\w*|atm\w*"
    r"|(station|site|gau?ge|ground|bed) (elev\w*|depth|altitude)|sensor (elev\w*|altitude)"
    r"|(of|control) level|confidence|signal"
    r"|source|method|name|code|anomaly|(ground|bed|bank|oil|noise) level"
)
_PARAMETER = r"(param\w*|parm|variable|quantity|product|measure|series|(data )?type|kind)( (code|cd|name|param\w*))?"
_PLACE = (
    r"(\w+ )?(stations?|site|location|place|stn|gau?ge|messstelle|pegel|port|uhslc|record)"
    r"( (id|no|nr|number|name|code))?"
    r"|id|name|code|time series id|statistic id|version|(reference |vertical )?datum|stationsname|pegelnummer"
)
_SENSOR = r"(sensor|instrument|channel|device|logger)( (id|no|name|type|code))?"
_LEVEL_CODES = {"46", "3", "2", "W_O"}  # the Water Survey of Canada's, and Pegelonline's
_NO_LEVEL_PARAMETER = rf"^(47|6|0006[01]|00010|00045|q|q o)$|\b({_NO_LEVEL})\b"  # discharge, temperature and rain
_CHOOSE = "choose one with --where COLUMN=VALUE"
_ONE_PLACE_DEG = 0.05  # some kilometres: a buoy stays within it
_MOST_SERIES = 10  # that are looked for in a column with a heading that is not known
_AGREEING_M = 0.05  # standard deviation between two sensors of one gauge


def level_kind(heading: str) -> Kind | None:
    found = words(heading)
    name = unbracketed(heading)
    is_flag = re.search(rf"\b({FLAG})\b", re.sub(r"\bcd\b", "", name)) or re.search(r"\d_cd$", heading)
    if is_flag or re.search(rf"\b({_NO_LEVEL})\b", name) or re.search(r"\b(maximum|minimum)\b", found):
        return None
    if is_time_heading(heading) and re.search(r"\b(time|date)", name):
        return None
    return next((kind for kind, pattern in _KINDS.items() if re.search(rf"\b(?:{pattern})\b", found)), None)


def _is_numeric(column: Column) -> bool:
    return any(re.match(r"[-+]?[.,]?\d", text) for text in column.sample())


def _doubt_prediction(table: Table, chosen: Column, kinds: dict[Column, Kind]) -> None:
    """Warn if the table seems meant to hold observations too."""
    lengths = [each for each in table.columns if each not in kinds and units_in(each.heading) and _is_numeric(each)]
    unknown = [each for each in lengths if not each.says(_NO_LEVEL) and not is_time_heading(each.heading)]
    if unknown:
        table.account.warnings.append(
            f"the prediction {chosen.heading!r} is read. "
            f"If {unknown[0].heading!r} holds observed levels, choose it with --columns level=HEADING."
        )
    elif any(kind < Kind.PREDICTED and not _is_numeric(column) for column, kind in kinds.items()):
        table.account.warnings.append(f"it has no observed levels, so {chosen.heading!r} is read.")


def level_columns(table: Table) -> list[Column]:
    """Those of the best kind that have values, the fullest first."""
    kinds = {column: kind for column in table.columns if (kind := level_kind(column.heading)) is not None}
    if not kinds:
        raise table.error("has pressures but no level: convert them, with the air's pressure and the water's density")
    filled = [column for column in kinds if _is_numeric(column)]
    filled = [column for column in filled if not set(column.sample()) <= {"0", "1"}] or filled  # or it is a flag
    # A depth or an elevation that never changes is the station's.
    filled = [column for column in filled if kinds[column] < Kind.VALUE or len(column.sample()) > 1] or filled
    if not filled:
        raise table.error("holds fewer than two levels")
    best = min(kinds[column] for column in filled)
    found = [column for column in filled if kinds[column] == best]
    if best == Kind.PREDICTED:
        _doubt_prediction(table, found[0], kinds)
    return sorted(found, key=lambda column: int(column.where(MISSING.fullmatch).sum()))


def check_alike(table: Table, chosen: Column, other: Column, difference_m: Floats) -> None:
    """Two columns of levels must be the same water, but for their datums. One gauge's sensors only get a warning."""
    difference_m = difference_m[~np.isnan(difference_m)]
    if len(difference_m) and np.diff(np.percentile(difference_m, [16, 84]))[0] / 2 > _AGREEING_M:
        problem = f"has levels that differ under {chosen.heading!r} and {other.heading!r}"
        if level_kind(chosen.heading) != Kind.SENSOR:
            raise table.error(f"{problem}: choose with --columns level=HEADING")
        table.account.warnings.append(f"it {problem}. The first is read; --columns level=HEADING chooses.")
    else:
        table.account.notes.append(f"{other.heading!r} is not read")


def _parameter_kind(text: str) -> Kind | None:
    if text in USGS_LEVELS or text in _LEVEL_CODES:
        return Kind.LEVEL
    return level_kind(text) if len(text) > 1 else None  # H marks a high water


def _keep_levels(table: Table, column: Column) -> None:
    """Of a table with a row for each quantity."""
    kinds = {text: kind for text in column.texts if (kind := _parameter_kind(text)) is not None}
    if not kinds:
        is_daily_discharge = column.is_named("param") and column.texts == ["1"]
        others = [text for text in map(words, column.texts) if "level" not in text]
        if is_daily_discharge or (others and all(re.search(_NO_LEVEL_PARAMETER, text) for text in others)):
            raise table.error(f"holds no water level: under {column.heading} it has {listed(column.texts)}")
        return
    best = min(kinds, key=kinds.__getitem__)
    if list(kinds.values()).count(kinds[best]) > 1:
        raise table.error(f"has {listed(list(kinds))} under {column.heading}: {_CHOOSE}")
    table.drop(~column.where(best.__eq__), f"{column.heading} is not {best}")
    if kinds[best] == Kind.DOWNWARD:
        table.notes.append("positive down")
    if units_in(name := USGS_LEVELS.get(best, best)):
        table.notes.append(f"Unit: {name}")


def _check_one_place(table: Table) -> None:
    for column in table.named(_PLACE):
        names = [text for text in column.texts if text]
        is_row_number = column.says("id|record|name|code") and len(names) > 0.9 * len(table.lines)
        is_date_or_level = column.is_named("datum|gau?ge|pegel") and _is_numeric(column)
        if len(names) > 1 and not is_row_number and not is_date_or_level:
            raise table.error(f"holds several series, with {listed(names)} under {column.heading}: {_CHOOSE}")
    for key in ("station", "station[ _]name", "station[ _](?:id|number)", "site"):
        if len(stations := sorted(set(table.stated(key)))) > 1:
            raise table.error(f"holds several stations, {listed(stations)}: give each its own file")
    for column in table.named(r"(lat|latitude|lon|longitude)( deg\w*( \w+)?)?"):
        degrees = without_fills(table.quantities(column)[0], -360, 360)
        if np.nanmax(degrees, initial=-np.inf) - np.nanmin(degrees, initial=np.inf) > _ONE_PLACE_DEG:
            raise table.error(f"holds several places, with {listed(column.texts)} under {column.heading}: {_CHOOSE}")


def _keep_fullest_sensor(table: Table, column: Column) -> None:
    """The IOC lists batteries and switches as sensors too."""
    is_level = np.array([bool(re.fullmatch(_SENSORS, text)) for text in column.texts])
    fullest = (np.bincount(column.codes) * (is_level if is_level.any() else 1)).argmax()
    if is_level.sum() != 1:
        table.account.warnings.append(
            f"it has {listed(column.texts)} under {column.heading}. Only {column.texts[fullest]!r} is read; "
            "--where chooses another."
        )
    table.drop(column.codes != fullest, f"{column.heading} is not {column.texts[fullest]}")


def check_not_interleaved(table: Table, rows: Indices, level_m: Floats) -> None:
    """Refuse levels that zigzag, but are smooth among the rows with one value in some column. They are in order."""
    usual_step_m = np.median(abs(np.diff(level_m)))
    for column in table.columns:
        if 1 < len(column.texts) <= _MOST_SERIES and column.heading not in table.account.columns.values():
            codes = column.codes[rows]
            apart_m = level_m[np.argsort(codes, kind="stable")]
            takes_turns = len(rows) > 10 * _MOST_SERIES and np.mean(np.diff(codes) != 0) > 0.5
            if takes_turns and usual_step_m > max(float(np.median(abs(np.diff(apart_m)))), _AGREEING_M):
                raise table.error(
                    f"holds several series, with {listed(column.texts)} under {column.heading}: {_CHOOSE}"
                )


def keep_one_series(table: Table) -> None:
    """Keep the water level among several quantities, and the fullest of several sensors. Refuse several stations."""
    has_one_value = any(column.says("values?|valeur|wert|reading") for column in table.columns)
    for column in table.named(_PARAMETER):
        if has_one_value or column.says("type|kind|series|product"):
            _keep_levels(table, column)
    for column in table.named("source|status|origin|category"):
        is_predicted = column.where(lambda text: _parameter_kind(text) == Kind.PREDICTED)
        table.drop(is_predicted & ~is_predicted.all(), "predicted")
    _check_one_place(table)
    for column in table.named(_SENSOR):
        if 1 < len(column.texts) <= len(table.lines) / 2:
            _keep_fullest_sensor(table, column)
