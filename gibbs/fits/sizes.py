"""Whether a fit can be held at all, judged from its sizes before any part of it is built.

These are lower bounds, so they refuse no fit that could run. The engine checks again, exactly.
"""

from gibbs.data.observations import Observations
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError
from gibbs.limits import LONGER_PERIODS
from gibbs.sampling.draws import check_room

_BYTES_A_SITE = 250  # an area in a period: its row of the model, and one chain's state
_BYTES_AN_ENTRY = 40  # of the covariates' design, which is copied as it is sorted and scaled


def require_memory(seen: Observations, areas: int, area_covariates: int, draws: int = 0) -> None:
    """`draws` is how many numbers are kept for each area and period."""
    periods, memory = seen.timeline.periods, usable_memory()
    sites = areas * periods
    if seen.timed:
        cause = f"{areas:,} areas × {periods:,} periods are too many."
        remedy: str = "Look for a mistyped date, or " + LONGER_PERIODS + "."
        if _BYTES_A_SITE * sites > memory:
            raise InputError(f"{cause} {_shortfall(_BYTES_A_SITE * sites, memory)}", remedy)
        try:
            check_room(8 * draws * sites)
        except InputError as error:
            raise InputError(f"{cause} " + error.cause, remedy + " " + error.remedy) from None

    widths = {coding.name: len(coding.others) if coding.others else 1 for coding in seen.codings}
    rows, columns = max(len(seen.value), sites), area_covariates + sum(widths.values())
    if _BYTES_AN_ENTRY * rows * columns > memory:
        cause, remedy = f"{columns:,} covariates", "Use fewer covariates, or fewer rows."
        widest = max(widths, key=widths.__getitem__, default=None)
        if widest and widths[widest] > max(1, columns / 2):
            cause = f"The {widths[widest] + 1:,} categories of {widest!r}"
            remedy = "Merge some of the categories, or use fewer rows."
        shortfall = _shortfall(_BYTES_AN_ENTRY * rows * columns, memory)
        raise InputError(f"{cause} are too many for {rows:,} rows. {shortfall}", remedy)


def _shortfall(size: int, memory: int) -> str:
    return f"They need at least {gigabytes(size)}, and {gigabytes(memory)} is free."
