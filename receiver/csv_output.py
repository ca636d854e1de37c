"""CSV for other programs and for spreadsheets."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], version: int, texts: Sequence[str] = ()) -> str:
    """`texts` are the columns that may hold a user's words."""
    text = io.StringIO()
    writer, cells = csv.writer(text, lineterminator="\n"), itemgetter(*columns)
    if texts:
        rows = ({**row, **{name: _as_text(row[name]) for name in texts}} for row in rows)
    writer.writerow([*columns, "format_version"])
    writer.writerows((*cells(row), version) for row in rows)
    return text.getvalue()
