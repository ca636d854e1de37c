"""Which of a table's levels are readings: by their flags, and by whether they are fill values or absurd."""

import re

import numpy as np

from receiver.arrays import Floats
from receiver.tables.numbers import is_fill
from receiver.tables.table import Column, Flags, Indices, Table, listed, words

FLAG = (
    r"flags?|qc|qa|qf|qcflag|quality|qual|qualifiers?|qualificatif|qualitat|status|symbol|symbole|sym|cd|valid|qartod"
)
_NO_FLAG = r"agency|tz|site|station|parameter|datum|approval|level \d|control level"
_FLAG_WORDS = rf"{FLAG}|code|data|value|primary|agg|aggregate|control|water|sea|level|wl|of|\d+"
_BAD = re.compile(
    r"\b(bad|fail\w*|invalid|missing|suspect|suspicious|erroneous|error|reject\w*|questionable|doubtful|dubious|wrong"
    r"|improbable|spikes?|outliers?|null|poor|unusable|fault\w*|malfunction"
    r"|not (ok|good|valid)|eqp|equip|dry|mnt|maint\w*)\b"
)
_GOOD = re.compile(
    r"$|([apevr]|ok|good|correct|pass\w*|valid|verified|approved|provisional|preliminary|final|estimated?|interpolated"
    r"|unchecked|raw|rohdaten|gepruft|none|nan?|not evaluated|no qc|probably good|ice|revised"
    r"|rising|falling|steady|observed)\b"
)
_ARGO_SCHEME = {"0", "1", "2", "3", "4", "5", "8", "9"}  # IOC's, SeaDataNet's and QARTOD's: 1 is good
_ARGO_BAD = {"3", "4", "9"}
_MOST_FLAGGED = 0.2  # share of the rows; a code that more have is no mark of exceptions
_FILL_KEY = r"(?:missing|fill|null|no[ _-]?data|invalid|absent|fehl)[ _]?(?:data|values?|wert|code)?"
_NUMBER = r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?![\w%])"

_FEW_LEVELS = 10  # too few to have a usual step
_FILL_JUMP = 3  # times the large steps of the series, by which a fill value stands off from a neighbour
_ABSURD_SPREADS = 10  # times the span from the 10th to the 90th percentile
_LEAST_ABSURD_M = 3.0  # so that a still lake may have a flood
_FASTEST_M_H = 10.0  # no tide or flood keeps this up over several metres
_HIGHEST_FLOOD_M = 100.0
_MOST_ABSURD = 0.05  # share of the rows; with more, something else is wrong


def _flag_columns(table: Table, level: Column) -> list[Column]:
    """Those that follow the level, or else those that name it or no quantity at all."""
    own_words = set(words(level.heading).split())

    def is_flag(column: Column) -> bool:
        return column is not level and column.says(FLAG) and not column.says(_NO_FLAG) and not column.is_named("qa qc")

    def is_about_level(column: Column) -> bool:
        return all(word in own_words or re.fullmatch(_FLAG_WORDS, word) for word in words(column.heading).split())

    flags = [column for column in table.columns if is_flag(column) and is_about_level(column)]
    following = []
    for column in table.columns[table.columns.index(level) + 1 :]:
        if column in flags:
            following.append(column)
        elif following or not column.says("grade|sigma|units?"):
            break
    is_repeated = len({column.heading for column in flags}) < len(flags)
    return following if is_repeated or following[-1:] == flags[-1:] else flags


def _bad_codes(table: Table, column: Column, counts: dict[str, int]) -> set[str]:
    legend = {
        code: words(meaning)
        for note in [column.heading, *table.notes]
        for code, meaning in re.findall(r"(?<![\w.-])(\w)(?: *[=:] *| +- +|  +)([A-Za-z][A-Za-z ]*[a-z]\b)", note)
    }
    meanings = {code: legend.get(code, words(code)) for code in counts}
    bad = {code for code, meaning in meanings.items() if _BAD.search(meaning)}
    unknown = {code for code, meaning in meanings.items() if not _GOOD.match(meaning)} - bad - set(legend)
    digits = {code: code.removesuffix(".0") for code in unknown}
    if (
        set(digits.values()) <= _ARGO_SCHEME
        and "1" in digits.values()
        and max(counts, key=counts.__getitem__)[:1] != "4"
    ):
        bad |= {code for code in unknown if digits[code] in _ARGO_BAD}
        if "0" not in digits.values():
            return bad
        unknown = {code for code in unknown if digits[code] in "01"}
    rare = unknown - {max(counts, key=counts.__getitem__)}
    if sum(counts[code] for code in rare) <= _MOST_FLAGGED * sum(counts.values()):
        return bad | rare
    table.account.warnings.append(
        f"the codes {listed(sorted(unknown))} under {column.heading} are not known, and their rows are kept. "
        "--where keeps those of one code."
    )
    return bad


def drop_flagged(table: Table, level: Column) -> None:
    for column in _flag_columns(table, level):
        counts = dict(zip(column.texts, np.bincount(column.codes).tolist(), strict=True))
        if counts and (bad := _bad_codes(table, column, counts)):
            table.drop(column.where(bad.__contains__), f"{column.heading} is {listed(sorted(bad))}")


def _declared_fills(table: Table) -> list[float]:
    patterns = (
        rf"{_FILL_KEY}(?:[\s:=,;\"]|\b(?:is|are|as|by|with|marked|shown|coded|given|set to|indicated)\b)*({_NUMBER})",
        rf"({_NUMBER})[\s\"]*(?:=|:|is|means|marks|indicates|denotes|for)\s*(?:a )?{_FILL_KEY}",
    )
    notes = [note for note in table.notes if not re.search(r"(?i)flag|quality|\bqc\b|number of|count", note)]
    return [
        float(found) for note in notes for pattern in patterns for found in re.findall(pattern, note, re.IGNORECASE)
    ]


def _runs(rows: Flags) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of these rows starts, and the place after its end."""
    edges = np.flatnonzero(np.diff(np.r_[False, rows, False]))
    return edges[::2], edges[1::2]


def _edge_jumps(values: Floats, rows: Flags) -> Floats:
    """For each run of these rows, the larger of the steps into it and out of it."""
    steps = np.r_[0, abs(np.diff(values)), 0]
    starts, ends = _runs(rows)
    return np.maximum(steps[starts], steps[ends])


def _of_runs(rows: Flags, chosen: Flags) -> Flags:
    starts, ends = _runs(rows)
    found = np.zeros(len(rows), bool)
    found[rows] = np.repeat(chosen, ends - starts)
    return found


def _fill_values(values: Floats) -> Flags:
    """Which of these, in order of time, stand for no reading. A level may be 0 or 999, if it got there gradually."""
    different, counts = np.unique(values, return_counts=True)
    is_candidate = (different == 0) | is_fill(different)
    others = values[~np.isin(values, different[is_candidate])]
    if len(others) < _FEW_LEVELS:
        far = abs(values - np.median(others)) > _ABSURD_SPREADS * np.ptp(others) if len(others) else True
        return np.isin(values, different[is_candidate]) & (abs(values) >= 99) & far
    steps = abs(np.diff(others))
    resolution = np.diff(different).min(initial=np.inf)
    usual_step, large_step = np.maximum(np.percentile(steps, [50, 95]), resolution)
    found = np.zeros(len(values), bool)
    for value, count in zip(different[is_candidate], counts[is_candidate], strict=True):
        rows = values == value
        jumps = _edge_jumps(values, rows)
        is_too_common = count > 3 * counts[~is_candidate].max() and np.median(jumps) > 2 * usual_step
        found |= rows if is_too_common else _of_runs(rows, jumps > _FILL_JUMP * large_step)
    return found


def readings(table: Table, gps_s: Floats, values: Floats) -> Flags:
    """The rows whose value is neither missing nor a fill value."""
    table.count_dropped(np.isnan(values), "no level")
    is_filled = np.isin(values, _declared_fills(table))
    rows = np.flatnonzero(~np.isnan(values) & ~is_filled)
    rows = rows[np.argsort(gps_s[rows], kind="stable")]
    is_filled[rows] = _fill_values(values[rows])
    table.count_dropped(is_filled, "fill value " + ", ".join(f"{each:.10g}" for each in np.unique(values[is_filled])))
    return ~np.isnan(values) & ~is_filled


def absurd_levels(table: Table, rows: Indices, gps_s: Floats, level_m: Floats) -> Flags:
    """Which lie far from all the rest, and got there faster than water can. The table's `rows` are in order of time."""
    low_m, middle_m, high_m = np.percentile(level_m, [10, 50, 90], method="nearest")
    distance_m = abs(level_m - middle_m)
    far = distance_m > max(_ABSURD_SPREADS * (high_m - low_m), _LEAST_ABSURD_M)
    fastest_m = max(_FASTEST_M_H * float(np.median(np.diff(gps_s))) / 3600, _LEAST_ABSURD_M)
    absurd = _of_runs(far, _edge_jumps(level_m, far) > fastest_m) | (far & (distance_m > _HIGHEST_FLOOD_M))
    if absurd.any():
        first = absurd.argmax()
        problem = f"its level of {level_m[first]:.6g} m is far from the others, near {middle_m:.3f} m"
        if absurd.mean() > _MOST_ABSURD:
            raise table.error(f"{problem}, and so are {absurd.sum() - 1} more, as if the unit changed", rows[first])
        table.account.warnings.append(f"line {table.lines[rows[first]]}: {problem}. All such rows are left out.")
    table.count_dropped(absurd, "far from all others")
    return absurd
