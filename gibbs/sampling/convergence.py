"""Plain warnings about a run's draws."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gibbs.errors import examples

GOOD_RHAT, _BAD_RHAT = 1.01, 1.05
CHANCE_SHARE = 0.01  # among thousands of values, a few pass 1.01 by chance
FEWEST_EFFECTIVE = 100
FLOOR_SHARE = 0.01
RUN_LONGER = "Run longer: raise thin or draws, or set target_ess."


def cut_short(kept: int, ess: float, target: float | None, interrupted: bool) -> Iterator[str]:
    """`ess` is the smallest effective sample size."""
    if interrupted:
        yield f"Sampling was interrupted. The results use the {kept:,} draws kept from each chain."
    elif target and not ess >= target:
        yield (
            f"Stopped at max_draws = {kept:,} with a smallest effective sample size of "
            f"{ess:,.0f}, short of the target {target:,.0f}. Raise max_draws or thin."
        )
    if np.isnan(ess):
        yield f"The chains are too short to judge whether they have converged. {RUN_LONGER}"


def high_rhat(rhat: pd.Series, what: str) -> Iterator[str]:
    high = rhat[rhat > GOOD_RHAT].sort_values(ascending=False)
    if len(high) > CHANCE_SHARE * len(rhat) or high.max() > _BAD_RHAT:
        yield (
            f"R-hat is above {GOOD_RHAT} in {len(high):,} of {len(rhat):,} {what}, up to "
            f"{high.max():.3f} ({examples(high.index, 3)})"
        )


def unconverged(summaries: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    signs: list[str] = []
    for name, table in summaries.items():
        if len(table) > 1:
            signs += high_rhat(table["rhat"], f"values of {name}")
        elif (rhat := table["rhat"].max()) > GOOD_RHAT:
            signs.append(f"{name} has R-hat {rhat:.3f}")
        if (fewest := table["ess"].min()) < FEWEST_EFFECTIVE:
            signs.append(f"{name} has an effective sample size of {fewest:.0f}")
    if signs:
        yield f"The chains have not converged: {'; '.join(signs)}. {RUN_LONGER}"


def numerical_limits(draws: Mapping[str, np.ndarray]) -> Iterator[str]:
    for name, values in draws.items():
        if name.endswith(".floor_share") and (share := values.mean()) > FLOOR_SHARE:
            yield (
                f"{share:.0%} of the scales of {name.rpartition('.')[0]} sit on a numerical floor, "
                "so the result depends on that limit. Where the data are exactly flat or tied, "
                "expect intervals that are too narrow."
            )
    if skipped := draws["skipped"][:, -1].sum():
        yield (
            f"In {skipped:,.0f} sweeps the coefficients could not be updated, because their "
            "precision matrix was singular to rounding. Use a lower order, or rescale the data."
        )
