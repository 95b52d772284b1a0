"""What all figures share: type sizes, titles, and saving."""

import io
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from gibbs.atomic import atomic_path
from gibbs.quantile.result.presentation import quantile_name

COLOUR, PALE, ACCENT = "#31688e", "#a9c5d8", "#d55e00"
_PAGE, _HEAD, _LEFT = 7.1, 0.3, 0.8


def paper_style() -> AbstractContextManager[None]:
    """Settings for a figure one page wide. Ids and column names are never read as mathematics."""
    return matplotlib.rc_context(
        {
            "font.size": 8,
            "axes.titlesize": 9,
            "axes.linewidth": 0.5,
            "xtick.major.width": 0.5,
            "ytick.major.width": 0.5,
            "hatch.linewidth": 0.4,
            "axes.titley": 1.0,  # spares a search for room above each axes
            "legend.frameon": False,
            "axes.formatter.use_mathtext": False,
            "text.parse_math": False,
            "text.usetex": False,
        }
    )


def stacked_panels(
    rows: int, height: float, *, gap: float, foot: float, **grid: Any
) -> tuple[Figure, Any]:
    """A figure one page wide, and its axes as (row, column). Sizes are in inches.

    A fixed layout is drawn in half the time of one that matplotlib works out.
    """
    tall = _HEAD + rows * height + (rows - 1) * gap + foot
    figure = Figure(figsize=(_PAGE, tall))
    figure.subplots_adjust(_LEFT / _PAGE, foot / tall, 0.985, 1 - _HEAD / tall, 0.22, gap / height)
    return figure, figure.subplots(rows, squeeze=False, **grid)


def quantile_title(level: float | str) -> str:
    """A panel that is not a quantile's goes by its own name."""
    return level if isinstance(level, str) else quantile_name(level).capitalize()


def with_panels(table: pd.DataFrame) -> pd.DataFrame:
    """A fit's table, with the column `quantile` that divides it into panels. Risks have one."""
    return table if "quantile" in table else table.assign(quantile="Relative risk")


def as_png(figure: Figure, dpi: int = 160) -> bytes:
    # Tick labels are made while saving, so the style must hold here too.
    with paper_style(), warnings.catch_warnings(), io.BytesIO() as file:
        # A letter that the font lacks shows as a box; a warning for each would fill the screen.
        warnings.filterwarnings("ignore", "Glyph .* missing from", UserWarning)
        figure.savefig(file, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
        return file.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(as_png(figure, 250))
