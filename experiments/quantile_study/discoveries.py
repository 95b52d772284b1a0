"""The derivation of the caps on a claim's doubt, and what each rule for claims is worth.

It uses the same fits as `constants.py`, with the constants in use.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.quantile_study import honesty
from experiments.quantile_study.constants import Trial
from gibbs.defaults import FDR
from gibbs.fits import claims
from gibbs.quantile.calibration.intervals import spread_to
from gibbs.quantile.calibration.variance import variance_in_steps
from gibbs.quantile.result import risk
from gibbs.quantile.result.estimates import Estimates

_DOUBTS = 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0
_MOST_FALSE = 0.06  # a standard error above the stated rate


class Candidates(NamedTuple):
    """What a fit could claim. The arrays are (level, claim)."""

    probability: np.ndarray
    is_false: np.ndarray
    n_true: int


def hot_spots(trial: Trial) -> Candidates:
    bars = honesty.hot_spot_bars(trial.case)
    above = [trial.estimates.exceedances(bar, FDR)[0][k] for k, bar in enumerate(bars)]
    is_hot = trial.case.truth > bars[:, None]
    return Candidates(np.array(above), ~is_hot, is_hot.sum())


def jumps(trial: Trial, doubts_peaks: bool = True, **changed_parts: float) -> Candidates:
    """As `Estimates.steps` finds them, unless a rule is left out."""
    graph, raw = trial.case.graph, trial.estimates.raw
    correction = trial.correction._replace(**changed_parts)  # type: ignore[arg-type]
    spread = np.nan_to_num(spread_to(variance_in_steps(correction), correction), nan=1.0)
    lead = doubts_peaks * risk.doubtful_lead(raw["mean"], spread * raw["sd"], graph)
    first_sites = np.arange(0, trial.case.truth.shape[1], len(graph))
    pairs = (first_sites[:, None, None] + graph.edges).reshape(-1, 2)
    difference, probability = risk.jump_probability(
        trial.estimates.surfaces.theta, raw["mean"], spread, lead, pairs, honesty.JUMP
    )
    steps = honesty.true_steps(trial.case)
    is_short = steps * np.sign(difference) <= honesty.JUMP
    return Candidates(probability, is_short, int(np.sum(abs(steps) > honesty.JUMP)))


Selection = Callable[[Estimates, np.ndarray, float, float], np.ndarray]


def _never_strict(_: Estimates, probability: np.ndarray, fdr: float, doubt: float) -> np.ndarray:
    return np.array([claims.select(level, fdr, doubt * fdr) for level in probability])


def by_family(
    trials: Sequence[Trial],
    found: Sequence[Candidates],
    doubt: float,
    select: Selection = Estimates.select,
) -> pd.DataFrame:
    """The false share of each family's lists, and the share of its true claims that they hold."""
    rows = []
    for trial, (probability, is_false, n_true) in zip(trials, found, strict=True):
        claimed = select(trial.estimates, probability, FDR, doubt)
        power = np.sum(claimed & ~is_false) / n_true if n_true else np.nan
        rows.append((trial.family, honesty.false_share(claimed, is_false), power))
    return pd.DataFrame(rows, columns=["family", "false", "found"]).groupby("family").mean()


def _worst_of_honesty(table: pd.DataFrame) -> float:
    return table["false"][table.index.isin(honesty.CASES)].max()


def _cells(table: pd.DataFrame) -> dict[str, str]:
    return {
        "false share": f"{table['false'].mean():.3f}",
        "the worst of `honesty`'s kinds": f"{_worst_of_honesty(table):.3f}",
        "true ones found": f"{table['found'].mean():.3f}",
    }


def constant_rows(trials: Sequence[Trial]) -> Iterator[dict[str, str]]:
    """The cap derived is the largest that keeps two limits on the false share.

    It must be within the rate on average, and within 6% for each kind of data in `honesty`.
    """
    kinds = (
        ("hot spots", hot_spots, Estimates.select_hot, risk.DOUBT_IN_HOT_SPOT),
        ("jumps", jumps, Estimates.select, risk.DOUBT_IN_STEP),
    )
    for kind, find, select, in_use in kinds:
        found = list(map(find, trials))
        tables = {doubt: by_family(trials, found, doubt, select) for doubt in _DOUBTS}
        allowed = [
            doubt
            for doubt, table in tables.items()
            if table["false"].mean() <= FDR and _worst_of_honesty(table) <= _MOST_FALSE
        ]
        for doubt, table in tables.items():
            marks = " (derived)" * (doubt == max(allowed, default=None))
            marks += " (in use)" * (doubt == in_use)
            yield {"claims": kind, "most doubt": f"{doubt:g} × the rate{marks}"} | _cells(table)


def ablation(trials: Sequence[Trial]) -> Iterator[dict[str, str]]:
    """Each rule is left out in turn. The family named is the one that this harms most."""
    for kind, tables in (
        ("hot spots", _hot_spot_variants(trials)),
        ("jumps", _jump_variants(trials)),
    ):
        before = tables["Nothing"]["false"]
        for name, table in tables.items():
            rise = table["false"] - before
            worst = rise.idxmax() if rise.any() else before.idxmax()
            harm = f"{before[worst]:.2f} to {table['false'][worst]:.2f}"
            row = {"claims": kind, "left out": name} | _cells(table)
            yield row | {"family": str(worst), "its false share": harm}


def _hot_spot_variants(trials: Sequence[Trial]) -> dict[str, pd.DataFrame]:
    doubt, found = risk.DOUBT_IN_HOT_SPOT, list(map(hot_spots, trials))
    return {
        "Nothing": by_family(trials, found, doubt, Estimates.select_hot),
        "The allowance for near misses": by_family(trials, found, doubt),
        "That, and the cap on doubt": by_family(trials, found, np.inf),
    }


def _jump_variants(trials: Sequence[Trial]) -> dict[str, pd.DataFrame]:
    doubt, found = risk.DOUBT_IN_STEP, list(map(jumps, trials))
    with_peaks = [jumps(trial, doubts_peaks=False) for trial in trials]
    without_gaps = [jumps(trial, unsmoothed_by_own_gaps=0.0) for trial in trials]
    return {
        "Nothing": by_family(trials, found, doubt),
        "The discount on peaks": by_family(trials, with_peaks, doubt),
        "The variance from an area's own gaps": by_family(trials, without_gaps, doubt),
        "The cap on doubt": by_family(trials, found, np.inf),
        "Stricter selection where the fit warns": by_family(trials, found, doubt, _never_strict),
    }
