"""Choosing hot spots, jumps and changes at a stated false-discovery rate."""

from numbers import Real

import numpy as np

from gibbs.errors import InputError, setting


def check_threshold(value: float, name: str = "threshold") -> None:
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(
            name + f" must be a number, not {value!r}.", "Give one in the data's units."
        )


def check_jump(size: float, name: str = "The size of a jump") -> None:
    check_threshold(size, name)
    if size <= 0:
        raise InputError(
            name + " must be positive.", "Give the smallest difference that matters to you."
        )


def check_fdr(fdr: float) -> None:
    if not (isinstance(fdr, Real) and 0 < float(fdr) < 1):
        raise InputError(
            setting("fdr") + f" must be between 0 and 1, not {fdr!r}.", "Give a rate such as 0.05."
        )


def select(probability: np.ndarray, fdr: float, most_doubt: float = 0.5) -> np.ndarray:
    """The most probable claims, as many as keep the expected share of false ones within `fdr`.

    Claims of equal probability go in or out together. One whose chance of being false is
    `most_doubt` or more stays out, even where many certain ones would leave room for it.
    """
    sure_enough = probability > 1 - min(most_doubt, 0.5)
    values, counts = np.unique(probability[sure_enough], return_counts=True)
    values, counts = values[::-1], counts[::-1]
    allowed = np.cumsum((1 - values) * counts) <= fdr * np.cumsum(counts)
    return probability >= values[allowed].min(initial=np.inf)


def select_without_prior(probability: np.ndarray, fdr: float) -> np.ndarray:
    """Benjamini and Hochberg's rule, with each claim's doubt taken as its p-value.

    `select` trusts the prior to say how few claims are true. This allows for none being so.
    SciPy has the rule too, but importing its `stats` takes half a second.
    """
    return _step_up(probability, fdr, n_false=int(np.isfinite(probability).sum()))


def select_among_near_misses(probability: np.ndarray, fdr: float) -> np.ndarray:
    """The same rule, allowing only for the claims that are about at the bar, as Storey's does.

    Their doubts are about uniform, so half of them lie between a quarter and three quarters.
    """
    n_in_balance = int(np.sum((probability >= 0.25) & (probability < 0.75)))
    n_claims = int(np.isfinite(probability).sum())
    n_at_bar = min(2 * n_in_balance, n_claims)
    return _step_up(probability, fdr, n_false=n_at_bar) & (probability > 0.5)


def _step_up(probability: np.ndarray, fdr: float, n_false: int) -> np.ndarray:
    doubts = np.sort(1 - probability[~np.isnan(probability)])
    allowed = doubts * n_false <= fdr * np.arange(1, len(doubts) + 1)
    return 1 - probability <= doubts[allowed].max(initial=-np.inf)
