"""The one check of a run's draws, which posteriors, fits and detectors all make."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.engine.mapped import in_memory
from gibbs.errors import Message, examples, setting
from gibbs.model.priors.base import Prior
from gibbs.sampling.diagnostics import FEWEST_DRAWS
from gibbs.sampling.draws import slabs
from gibbs.sampling.outcome import Outcome

GOOD_RHAT, _BAD_RHAT = 1.01, 1.05
CHANCE_SHARE = 0.01  # among thousands of values, a few pass 1.01 by chance
_FEWEST_EFFECTIVE = 100
_MOST_ON_FLOOR = 0.01
_RUN_LONGER = (
    "Run longer: raise "
    + setting("thin")
    + " or "
    + setting("draws")
    + ", or set "
    + setting("target_ess")
    + "."
)


class NotConverged(Message):
    """A warning that the chains are not yet to be trusted. A report's verdict rests on these."""


class Monitored(NamedTuple):
    """A variable whose chains should move, and agree.

    Attributes:
        name: What a warning calls it.
        draws: (chain, draw) or (chain, draw, row).
        summary: The columns `ess` and `rhat`, with a labelled row for each of its rows.
        rows: What a warning calls its rows. By default, "values of" its name.
        limit: A value at which a row may rightly rest, such as a censoring limit.
        fixed: Whether each row is held still on purpose.
    """

    name: str
    draws: np.ndarray
    summary: pd.DataFrame
    rows: str = ""
    limit: float | None = None
    fixed: np.ndarray | bool = False

    def some_rows(self, count: int) -> str:
        return f"{count:,} of {len(self.summary):,} {self.rows or f'values of {self.name}'}"


def check_length(
    kept: int, smallest_ess: float, target_ess: float | None, interrupted: bool
) -> Iterator[Message]:
    """Whether a run that `kept` so many draws from each chain ended too soon."""
    if interrupted:
        yield NotConverged(
            f"Sampling was interrupted. The results use the {kept:,} draws kept from each chain.",
            "For the rest, run it again, from its checkpoint if it has one.",
        )
    elif target_ess and not smallest_ess >= target_ess:
        yield NotConverged(
            "Stopped at "
            + setting("max_draws")
            + f" = {kept:,} with a smallest effective sample size of {smallest_ess:,.0f}, short "
            f"of the target {target_ess:,.0f}.",
            "Raise " + setting("max_draws") + " or " + setting("thin") + ".",
        )
    if np.isnan(smallest_ess):
        yield NotConverged(
            "The chains are too short to judge whether they have converged.", _RUN_LONGER
        )


def check_mixing(variables: Sequence[Monitored], where: str = "") -> Iterator[Message]:
    """Whether the chains move, agree, and have enough effective draws.

    `where` follows the first words of a warning, as " at quantile 0.9" does.
    """
    stuck = [sign for variable in variables for sign in _signs_of_sticking(variable)]
    if stuck:
        yield NotConverged(
            f"A chain never moved{where}: {'; '.join(stuck)}. Its draws say nothing of the "
            "posterior, whatever their R-hat and effective sample size.",
            "Raise " + setting("warmup") + ", and leave out any starting values of your own.",
        )
    slow = [sign for variable in variables for sign in _signs_of_slow_mixing(variable)]
    if slow:
        yield NotConverged(f"The chains have not converged{where}: {'; '.join(slow)}.", _RUN_LONGER)


def _signs_of_sticking(variable: Monitored) -> Iterator[str]:
    stuck = _stuck_rows(np.atleast_3d(variable.draws), variable.limit) & ~np.array(variable.fixed)
    if not stuck.any():
        return
    if len(stuck) == 1:
        yield f"{variable.name} kept one value"
    else:
        labels = variable.summary.index[stuck]
        yield f"{variable.some_rows(len(labels))} kept one value ({examples(labels.unique(), 3)})"


def _stuck_rows(draws: np.ndarray, limit: float | None) -> np.ndarray:
    """For each row, whether all its draws are equal within any one chain."""
    if draws.shape[1] < FEWEST_DRAWS:
        return np.zeros(draws.shape[2], bool)
    first, last = in_memory(draws[:, :1]), in_memory(draws[:, -1:])
    constant = (first == last) & (first != limit)
    for _, slab in slabs(draws, axis=1):
        if not constant.any():  # as is usual from the start, so that no pass is made
            break
        constant &= (slab == first).all(axis=1, keepdims=True)
    return constant.any(axis=(0, 1))


def _signs_of_slow_mixing(variable: Monitored) -> Iterator[str]:
    # On arrays, since a study asks this of thousands of small fits.
    rhat, ess = variable.summary["rhat"].to_numpy(), variable.summary["ess"].to_numpy()
    high = np.flatnonzero(rhat > GOOD_RHAT)
    worst = rhat[high].max(initial=0)
    beyond_chance = len(high) > CHANCE_SHARE * len(rhat) or worst > _BAD_RHAT
    if beyond_chance and len(rhat) == 1:
        yield f"{variable.name} has R-hat {worst:.3f}"
    elif beyond_chance:
        labels = variable.summary.index[high[np.argsort(-rhat[high], kind="stable")]]
        yield (
            f"R-hat is above {GOOD_RHAT} in {variable.some_rows(len(high))}, up to "
            f"{worst:.3f} ({examples(labels.unique(), 3)})"
        )
    smallest_ess = ess[~np.isnan(ess)].min(initial=np.inf)
    if smallest_ess < _FEWEST_EFFECTIVE:
        size = "of" if len(rhat) == 1 else "as low as"
        yield f"{variable.name} has an effective sample size {size} {smallest_ess:.0f}"


def check_local_scales(outcome: Outcome) -> Iterator[Message]:
    """Whether a user's prior has left a chain's local precisions at their start, which is 1."""
    state = outcome.snapshot.state if outcome.snapshot else {}
    for name, term in outcome.model.terms.items():
        for suffix, penalty in term.penalties.items():
            prior = penalty.prior
            has_own_update = isinstance(prior, Prior) and type(prior).update is not Prior.update
            precision = state.get(f"{name}{suffix}.local_precision", np.empty((0, 0)))
            if has_own_update and len(precision) and (precision == 1).all(axis=0).any():
                yield Message(
                    f"The prior {prior.name} never changed its local scales in {name}{suffix}, so "
                    "it acted as a normal prior.",
                    'Assign to state.local_precision in its update, or use prior="normal".',
                )


def check_floor(share: np.ndarray, scales: str, remedy: str | None = None) -> Iterator[Message]:
    """`share` is each draw's share of these `scales` that a numerical limit was holding."""
    if share.mean() > _MOST_ON_FLOOR:
        yield Message(
            f"{share.mean():.0%} of {scales} sit on a numerical floor or ceiling, so the result "
            "depends on that limit.",
            remedy
            or "Where the data are exactly flat or tied, expect intervals that are too narrow.",
        )


def check_skipped(running_count: np.ndarray, remedy: str) -> Iterator[Message]:
    """`running_count` is that of the failed factorisations, as (chain, draw, ...)."""
    total = running_count[:, -1].sum()
    if total:
        yield Message(
            f"In {total:,.0f} sweeps the coefficients could not be updated, because their "
            "precision matrix was singular to rounding.",
            remedy,
        )
