"""A self-contained HTML page. All text is escaped here, so callers pass plain strings."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from receiver import __version__
from receiver.errors import InputError
from receiver.files import PathLike, create_file, refuse_existing

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any  # for annotations, without the time that Matplotlib takes to import

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dde5 }
img { max-width: 100%; height: auto } figure { margin: 1rem 0 } figcaption, footer { color: #55636f; font-size: .9rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; text-align: right; border-bottom: 1px solid #e4e9ee; white-space: nowrap }
.figures { display: flex; flex-wrap: wrap; gap: 1rem; margin: 1.2rem 0 }
.figures div { background: #eef4f9; border-radius: .5rem; padding: .6rem 1.1rem }
pre { background: #f4f6f8; padding: .6rem 1rem; overflow-x: auto } h1 { overflow-wrap: anywhere }
.figures b { display: block; font-size: 1.5rem } footer { margin-top: 3rem }
"""


def new_figure(width_in: float, height_in: float, fitted: bool = True) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), dpi=120, layout="constrained" if fitted else None)


def picture_kind(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower().lstrip(".")) not in ("png", "svg", "pdf"):
        raise InputError(f"--plot {path} must end in .png, .svg or .pdf.")
    refuse_existing(path)
    return kind


def save_figure(figure: Figure, path: PathLike) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_kind(path))
    create_file(path, picture.getvalue())


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def key_figures(self, figures: Iterable[tuple[str, str]]) -> None:
        boxes = "".join(f"<div>{escape(label)}<b>{escape(value)}</b></div>" for label, value in figures)
        self._parts.append(f'<div class="figures">{boxes}</div>')

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "\n".join(row(cells, "td") for cells in rows)
        self._parts.append(f'<div class="scroll"><table>{row(columns, "th")}\n{body}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 1})
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        text = escape(caption)
        self._parts.append(f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>')

    def html(self) -> str:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
        )
        body = "\n".join([*self._parts, f"<footer>Made by glintrx {__version__}</footer>"])
        return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>\n{body}\n</body></html>\n'
