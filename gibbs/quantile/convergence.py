"""Plain warnings about a fit's draws."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.errors import examples
from gibbs.sampling.convergence import (
    FEWEST_EFFECTIVE,
    FLOOR_SHARE,
    GOOD_RHAT,
    RUN_LONGER,
    cut_short,
    high_rhat,
)


class Evidence(NamedTuple):
    areas: pd.DataFrame
    scales: pd.DataFrame
    coefficients: pd.DataFrame
    crossings: pd.DataFrame
    variables: dict[str, np.ndarray]
    smallest_ess: float


def advise(evidence: Evidence, settings: dict[str, Any], interrupted: bool) -> Iterator[str]:
    kept, target = evidence.variables["skipped"].shape[1], settings["target_ess"]
    yield from cut_short(kept, evidence.smallest_ess, target, interrupted)
    for index, level in enumerate(settings["quantiles"]):
        areas, scales, effects = (table[table["quantile"] == level] for table in evidence[:3])
        if signs := list(_signs_of_trouble(areas, scales, effects)):
            yield (
                f"The chains have not converged at quantile {level:g}: {'; '.join(signs)}. "
                f"{RUN_LONGER}"
            )
        noise = evidence.variables["noise_scale"][..., index].mean()
        usual = np.maximum((areas["upper"] - areas["lower"]) / 2, 10 * noise)
        if len(wild := areas.loc[areas["sd"] > usual, "id"].unique()):
            yield (
                f"At quantile {level:g}, heavy tails make the mean unstable in {len(wild):,} of "
                f"the areas ({examples(wild, 3)}), as where an area has no data and one neighbour. "
                "Rely on their intervals, or use the laplace prior."
            )
        floor_share = evidence.variables["floor_share"][..., index].mean()
        if floor_share > FLOOR_SHARE:
            yield _floor_message(level, floor_share, settings["prior"])
    if len(crossed := evidence.crossings["id"].unique()):
        yield (
            f"The quantile surfaces cross in {len(crossed):,} of the areas "
            f"({examples(crossed, 3)}), by up to {evidence.crossings['excess'].max():.3g}. "
            "Rearrange the summary, or use the joint model."
        )
    if skipped := evidence.variables["skipped"][:, -1].sum():
        yield (
            f"In {skipped:,.0f} sweeps the surface could not be updated, because its precision "
            "matrix was singular to rounding. Use a lower order, and keep standardize on."
        )


def out_of_range(areas: pd.DataFrame, low: float, high: float) -> Iterator[str]:
    """`low` and `high` bound the data."""
    if "no_data" not in areas:
        return
    excess = np.maximum(low - areas["mean"], areas["mean"] - high)[areas["no_data"]]
    if len(beyond := excess[excess > 0].sort_values(ascending=False)):
        ids = areas.loc[beyond.index, "id"].unique()
        yield (
            f"In {len(ids):,} area(s) with no data ({examples(ids, 3)}), an estimate lies outside "
            f"the range of the data, {low:.4g} to {high:.4g}: as far as "
            f"{areas['mean'][beyond.index[0]]:.4g}. It continues its neighbours' trend. Do not "
            'rely on it, or use model="auto" or order 0.'
        )


def _signs_of_trouble(
    areas: pd.DataFrame, scales: pd.DataFrame, coefficients: pd.DataFrame
) -> Iterator[str]:
    yield from high_rhat(
        areas.set_index("id")["rhat"], "areas" + " and periods" * ("period" in areas)
    )
    for scale in scales[scales["rhat"] > GOOD_RHAT].itertuples():
        yield f"the {scale.scale.replace('_', ' ')} has R-hat {scale.rhat:.3f}"
    for effect in coefficients[coefficients["rhat"] > GOOD_RHAT].itertuples():
        yield f"the coefficient of {effect.covariate!r} has R-hat {effect.rhat:.3f}"
    if (fewest := areas["ess"].min()) < FEWEST_EFFECTIVE:
        yield f"the smallest effective sample size is {fewest:.0f}"


def _floor_message(level: float, share: float, prior: str) -> str:
    remedy = (
        f"That is in the nature of {prior}; use {prior.removesuffix('-published')} to avoid it."
        if prior.endswith("-published")
        else "Where the data are exactly flat or tied, expect intervals that are too narrow."
    )
    return (
        f"At quantile {level:g}, {share:.0%} of the prior's scales sit on a numerical floor or "
        f"ceiling, so the result depends on that limit. {remedy}"
    )
