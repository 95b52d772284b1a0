"""Tables 1 and 2 of the quantile paper, and any table as Markdown or LaTeX."""

import re

import pandas as pd

from gibbs.studies.markdown import markdown_table
from gibbs.studies.quantile import PAPERS_NAMES, published

TABLES = {"table-1": ("i", "ii", "iii"), "table-2": ("iv", "v", "vi")}
CAPTION = (
    "Means over replications, with Monte Carlo standard errors in thousandths in brackets. "
    "Rows marked 'paper' are from Onizuka, Hashimoto and Sugasawa."
)
_METRICS = ("mse", "mad", "mciw", "cp")


def table_rows(summary: pd.DataFrame, scenarios: tuple[str, ...]) -> list[dict[str, str]]:
    """A row for each scenario, metric and method, with the paper's row under its counterpart."""
    levels = sorted(set(summary["quantile"]))
    ours, papers = (
        dict(
            iter(table.set_index("quantile").groupby(["scenario", "metric", "method"], sort=False))
        )
        for table in (summary, published())
    )
    rows = []
    for scenario in scenarios:
        for metric in _METRICS:
            for key in (key for key in ours if key[:2] == (scenario, metric)):
                start, cells = {"Scenario": f"({scenario})", "Metric": metric.upper()}, ours[key]
                means = {f"{p:g}": _with_error(cells["mean"][p], cells["se"][p]) for p in levels}
                rows.append({**start, "Method": key[2], **means})
                if key in papers:
                    figures = {f"{p:g}": f"{papers[key]['published'][p]:.3f}" for p in levels}
                    rows.append({**start, "Method": f"paper: {PAPERS_NAMES[key[2]]}", **figures})
    return rows


def _with_error(mean: float, error: float) -> str:
    return f"{mean:.3f}" if pd.isna(error) else f"{mean:.3f} ({1000 * error:.0f})"


def as_markdown(rows: list[dict[str, str]], caption: str) -> str:
    return f"{caption}\n\n{markdown_table(rows)}\n"


def as_latex(rows: list[dict[str, str]], caption: str) -> str:
    """A table that may run over pages, for the packages booktabs and longtable."""
    lines = [
        rf"\begin{{longtable}}{{{'l' * len(rows[0])}}}",
        rf"\caption{{{_escape(caption).replace(' ' + chr(39), ' `')}}} \\",
        r"\toprule",
        " & ".join(map(_escape, rows[0])) + r" \\",
        r"\endhead",
    ]
    previous = None
    for row in rows:
        scenario, metric, *cells = map(_escape, row.values())
        starts_block = (scenario, metric) != previous
        lines += [r"\midrule"] if starts_block else []
        labels = [scenario, metric] if starts_block else ["", ""]
        lines.append(" & ".join([*labels, *cells]) + r" \\")
        previous = scenario, metric
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", ""])


def _escape(text: str) -> str:
    return re.sub(r"[\\{}$&#^_~%]", lambda sign: rf"\symbol{{{ord(sign[0])}}}", text)
