"""One self-contained web page about a run. Every piece of text is escaped here."""

import base64
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs import __version__
from gibbs.atomic import atomic_path

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 58rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin-top: 2rem }
img { display: block; max-width: 100%; max-height: 60rem; margin: 1rem auto }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #ddd;
         overflow-wrap: normal }
.text { text-align: left }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5rem .8rem }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap }
footer { color: #666; font-size: .85rem; margin-top: 2rem }
</style>"""


class Report:
    def __init__(self, title: str) -> None:
        self._parts = [_HEAD, _element("title", title), _element("h1", title)]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def text(self, *paragraphs: str) -> None:
        self._parts += [_element("p", paragraph) for paragraph in paragraphs]

    def warnings(self, *paragraphs: str) -> None:
        self._parts += [_element("p", paragraph, "warning") for paragraph in paragraphs]

    def code(self, text: str) -> None:
        self._parts.append(_element("pre", text))

    def picture(self, png: bytes, description: str) -> None:
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        self._parts.append(f'<img alt="{escape(description)}" src="{source}">')

    def table(self, table: pd.DataFrame) -> None:
        """Columns that are wholly empty are left out."""
        table = table.dropna(axis=1, how="all")
        styles = ["" if pd.api.types.is_numeric_dtype(kind) else "text" for kind in table.dtypes]

        def row(tag: str, cells: Any) -> str:
            pairs = zip(cells, styles, strict=True)
            return (
                f"<tr>{''.join(_element(tag, _shown(cell), style) for cell, style in pairs)}</tr>"
            )

        rows = [row("th", table.columns), *(row("td", r) for r in table.itertuples(index=False))]
        self._parts += ['<div class="table"><table>', *rows, "</table></div>"]

    def save(self, path: Path) -> None:
        page = "\n".join(
            [*self._parts, _element("footer", f"graph-gibbs {__version__}"), "</html>"]
        )
        with atomic_path(path) as partial:
            partial.write_text(page + "\n", "utf-8", "backslashreplace")


def _element(tag: str, text: str, style: str = "") -> str:
    return f"<{tag}{f' class={style}' if style else ''}>{escape(text)}</{tag}>"


def _shown(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return f"{cell:,.0f}" if 1000 <= abs(float(cell)) < 1e12 else f"{cell:.4g}"
    return str(cell)
