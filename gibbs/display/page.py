"""One self-contained web page, or a piece of one for a notebook. All text is escaped here."""

import base64
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs import __version__
from gibbs.atomic import atomic_path
from gibbs.display.explorer import Explorer, TooLarge, asset

_ROOM_FOR_FOLDED = 1_200_000  # bytes


class Report:
    """A page. A notebook shows it in a frame, and `save(path)` writes it as one file."""

    def __init__(self, title: str) -> None:
        self._title, self._parts, self._scripts = title, list[str](), list[str]()

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def text(self, *paragraphs: str) -> None:
        self._parts += [_element("p", paragraph) for paragraph in paragraphs]

    def topic(self, name: str, text: str) -> None:
        """A paragraph that opens with its name, in bold."""
        self._parts.append(f"<p>{_element('strong', name)} {escape(text)}</p>")

    @contextmanager
    def verdict(self, ruling: str, reason: str, *, doubtful: bool) -> Iterator[None]:
        """A box that says whether to trust the result. What is added meanwhile goes inside it."""
        self._parts.append(f"<div id=verdict{' class=doubtful' * doubtful}>")
        self.topic(ruling, reason)
        yield
        self._parts.append("</div>")

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added meanwhile is shown only on request."""
        self._parts += ["<details>", _element("summary", summary)]
        yield
        self._parts.append("</details>")

    def warnings(self, *paragraphs: str) -> None:
        self._parts += [
            f"<p class=warning><strong>Warning.</strong> {escape(text)}</p>" for text in paragraphs
        ]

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
            return f"<tr>{''.join(_element(tag, shown(cell), style) for cell, style in pairs)}</tr>"

        rows = [row("th", table.columns), *(row("td", r) for r in table.itertuples(index=False))]
        self._parts += ["<div class=table tabindex=0><table>", *rows, "</table></div>"]

    def explorer(self, explorer: Explorer) -> bool:
        """Add the interactive map and table, and say whether that could be done."""
        try:
            data, self._scripts = explorer.data(), explorer.scripts()
        except TooLarge as reason:
            self.text(str(reason))
            return False
        self._parts += [asset("explorer.html"), f'<script type="application/json">{data}</script>']
        return True

    def pictures(self, paths: list[Path], description: str, *, folded: bool) -> None:
        """Pictures that are `folded` away only repeat the map, so they may not swell the page."""
        if not folded:
            for path in paths:
                self.picture(path.read_bytes(), description)
            return
        room = _ROOM_FOR_FOLDED
        with self.folded("Pictures for print"):
            self.text(f"The folder of results has {listed([path.name for path in paths])}.")
            for path in paths:
                if path.stat().st_size <= room:
                    self.picture(path.read_bytes(), description)
                    room -= path.stat().st_size

    def fragment(self) -> str:
        """For a notebook, which brings its own styles."""
        return "\n".join(["<div>", _element("strong", self._title), *self._parts, "</div>"])

    def html(self) -> str:
        # Only these very scripts may run, and nothing may be fetched.
        digests = (hashlib.sha256(script.encode()).digest() for script in self._scripts)
        allowed = " ".join(f"'sha256-{base64.b64encode(one).decode()}'" for one in digests)
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        policy += f"; script-src {allowed}" * bool(allowed)
        return "\n".join([
            '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"<style>{asset('page.css')}</style>",
            _element("title", self._title), _element("h1", self._title), *self._parts,
            _element("footer", f"graph-gibbs {__version__}"),
            *(f"<script>{script}</script>" for script in self._scripts),
            "</html>\n",
        ])  # fmt: skip

    def save(self, path: str | os.PathLike[str]) -> None:
        with atomic_path(Path(path)) as partial:
            partial.write_text(self.html(), "utf-8", "backslashreplace", newline="\n")

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 60rem; border: 0"'
        frame += f' title="{escape(self._title)}"'
        return f'<iframe {frame} srcdoc="{escape(self.html())}"></iframe>'


def _element(tag: str, text: str, style: str = "") -> str:
    return f"<{tag}{f' class={style}' if style else ''}>{escape(text)}</{tag}>"


def listed(names: Sequence[str], most: int = 4) -> str:
    """The first few, as in a sentence, and how many more there are."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def rounded(number: float) -> str:
    """To three significant figures, as an estimate is quoted in a sentence."""
    return f"{number:,.0f}" if 100 <= abs(number) < 1e12 else f"{number:#.3g}".rstrip(".")


def shown(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return f"{cell:,.0f}" if 1000 <= abs(float(cell)) < 1e12 else f"{cell:.4g}"
    return str(cell)
