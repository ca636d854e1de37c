"""Writing CSV for other programs and for spreadsheets."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any


def _as_text(value: Any) -> Any:
    """The value, quoted if it is text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], version: int, texts: Sequence[str] = ()) -> str:
    """The table, with a last column for its format's version. `texts` are the columns that may hold a user's words."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    cells = itemgetter(*columns)
    if texts:
        rows = ({**row, **{name: _as_text(row[name]) for name in texts}} for row in rows)
    writer.writerow([*columns, "format_version"])
    writer.writerows((*cells(row), version) for row in rows)
    return text.getvalue()
