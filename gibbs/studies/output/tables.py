"""A study's results laid out as tables, and any such table as Markdown or LaTeX."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gibbs.atomic import atomic_path
from gibbs.studies.markdown import markdown_lines

_MOST_COLUMNS = 8  # of figures, on one page
_MOST_DECIMALS = 6
_ABSENT = "--"
# In points: a page's text between margins of an inch, a cell's padding, and an average letter.
_PAGE, _PADDING = 450, 3
_LETTER_WIDTHS = {"normalsize": 4.6, "small": 4.3, "footnotesize": 3.9}
_LATEX_SIGNS = {sign: rf"\{sign}" for sign in "{}$#_%"} | {
    "&": r"\symbol{38}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Table(NamedTuple):
    """Of each row's cells, the first `labels` say what it is. All but the last of those name its
    block, and LaTeX prints them once for the block."""

    header: list[str]
    rows: list[list[str]]
    labels: int
    caption: str

    def as_markdown(self) -> str:
        return f"{self.caption}\n\n{markdown_lines(self.header, self.rows)}\n"

    def as_latex(self) -> str:
        """It may run over pages, and needs the packages booktabs and longtable."""
        alignment = "l" * self.labels + "r" * (len(self.header) - self.labels)
        caption = re.sub(r"(^|\s)'", r"\1`", _escaped(self.caption))
        heading = [r"\toprule", _latex_row(self.header), r"\midrule"]
        lines = [
            rf"\begingroup\{self._latex_size()}\setlength{{\tabcolsep}}{{{_PADDING}pt}}",
            rf"\begin{{longtable}}{{{alignment}}}",
            rf"\caption{{{caption}}} \\",
            *heading,
            r"\endfirsthead",
            *heading,
            r"\endhead",
            *self._latex_body(),
            r"\bottomrule",
            r"\end{longtable}",
            r"\endgroup",
        ]
        return "\n".join(lines) + "\n"

    def _latex_size(self) -> str:
        """The largest type at which it should fit the page."""
        letters = sum(max(map(len, column)) for column in zip(self.header, *self.rows, strict=True))
        room = _PAGE - 2 * _PADDING * len(self.header)
        fitting = (size for size, letter in _LETTER_WIDTHS.items() if letters * letter <= room)
        return next(fitting, "scriptsize")

    def _latex_body(self) -> Iterator[str]:
        previous, width = None, self.labels - 1
        for row in self.rows:
            block = row[:width]
            if previous is not None and block != previous:
                yield r"\addlinespace"
            yield _latex_row([""] * width + row[width:] if block == previous else row)
            previous = block

    def write(self, stem: Path) -> list[Path]:
        texts = {".md": self.as_markdown(), ".tex": self.as_latex()}
        for suffix, text in texts.items():
            with atomic_path(stem.with_suffix(suffix), parents=True) as partial:
                partial.write_text(text, "utf-8")
        return [stem.with_suffix(suffix) for suffix in texts]


def _latex_row(cells: Sequence[str]) -> str:
    with_minus_signs = (re.sub(r"^-(?=\d|inf)", "$-$", _escaped(cell)) for cell in cells)
    row = " & ".join(with_minus_signs)
    # At the start of a row, a bracket would be taken for an argument of the line before.
    return re.sub(r"^\[", "{[}", row) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_LATEX_SIGNS.get(sign, sign) for sign in text)


def label_text(value: Any) -> str:
    if pd.isna(value):
        return _ABSENT
    return f"{value:g}" if isinstance(value, float) else str(value)


def with_errors(cells: pd.DataFrame, value: str) -> list[str]:
    """As 0.258 (0.004). All get the decimals that show two digits of a typical error."""
    errors = cells["se"][cells["se"] > 0]
    sizes = cells[value].abs()
    sizes = sizes[sizes.between(0, math.inf, inclusive="neither")]
    # Without errors, show three digits of the values.
    scale = errors.median() if len(errors) else sizes.max() / 10 if len(sizes) else 1
    decimals = max(0, 1 - math.floor(math.log10(scale)))
    form = f"z.{decimals}f" if decimals <= _MOST_DECIMALS else ".2e"
    return [
        f"{mean:{form}}" if pd.isna(error) else f"{mean:{form}} ({error:{form}})"
        for mean, error in zip(cells[value], cells["se"], strict=True)
    ]


def failure_marks(cells: pd.DataFrame) -> pd.Series:
    """What follows each cell's figure. An old summary has no column of failures."""
    failures = cells.get("failed", pd.Series(0, cells.index))
    marks = [f" [{count:.0f}]" if count > 0 else "" for count in failures]
    return pd.Series(marks, cells.index, object)


def cell_table(
    cells: pd.DataFrame,
    by: Sequence[str],
    value: str,
    caption: str,
    shown: Callable[[pd.DataFrame, str], list[str]] = with_errors,
) -> Table:
    """A row for each method, in blocks. The columns are the values of `by`, or else the metrics.

    `cells` are as from `collect` or `paired`, and `shown` turns one metric's into text.
    """
    cells = cells.reset_index(drop=True)
    texts = pd.Series("", cells.index, object)
    for _, own in cells.groupby("metric"):
        texts[own.index] = shown(own, value)
    texts[cells[value].isna()] = _ABSENT
    marks = failure_marks(cells)
    texts += marks
    if marks.any():
        caption += " Failed replications are counted in square brackets, and left out of the means."

    names = cells[["scenario", *by, "metric", "method"]].map(label_text)
    across = [name for name in [*by[-1:], "metric"] if names[name].nunique() <= _MOST_COLUMNS][:1]
    down = [name for name in names if name not in across]
    headings = names[across[0]] if across else pd.Series(value, cells.index)
    if across and across != ["metric"]:
        caption += f" Columns are the {across[0]}."
    columns = list(headings.unique())
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in _in_order_of_appearance(names[down]):
        rows.setdefault(tuple(names.loc[row, down]), {})[headings[row]] = texts[row]
    body = [[*key, *(own.get(name, _ABSENT) for name in columns)] for key, own in rows.items()]
    return Table([*map(str.capitalize, down), *columns], body, len(down), caption)


def _in_order_of_appearance(names: pd.DataFrame) -> pd.Index:
    ranks = pd.DataFrame({name: pd.factorize(column)[0] for name, column in names.items()})
    return ranks.sort_values(list(ranks), kind="stable").index


def run_table(runs: pd.DataFrame) -> Table:
    """Of `summaries.runs`, without the columns that no method reports."""
    columns = {
        "replications": ("Replications", "{:,}"),
        "failed": ("Failed", "{:,}"),
        "warned": ("Warned", "{:,}"),
        "seconds": ("Seconds", "{:.3g}"),
        "worst_rhat": ("Largest R-hat", "{:.3f}"),
        "least_ess": ("Smallest ESS", "{:,.0f}"),
    }
    known = {name: column for name, column in columns.items() if runs[name].notna().any()}
    order = _in_order_of_appearance(runs[["scenario", "method"]])
    rows = []
    for run in runs.loc[order].to_dict("records"):
        figures = [
            _ABSENT if pd.isna(run[name]) else form.format(run[name])
            for name, (_, form) in known.items()
        ]
        rows.append([run["scenario"], run["method"], *figures])
    caption = "Replications that failed or warned, and the mean time to fit one."
    return Table(["Scenario", "Method", *(title for title, _ in known.values())], rows, 2, caption)
