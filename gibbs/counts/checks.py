"""Whether the counts have more zeros, or more spread, than new counts from the fitted model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gibbs.counts.counts import Counts
from gibbs.counts.settings import NEGATIVE_BINOMIAL, POISSON, Settings
from gibbs.errors import Message, setting
from gibbs.sampling import pointwise
from gibbs.sampling.outcome import Outcome

_REPLICATES = 400
# A misfit must be unlikely, and also large, since a large map shows up trifles.
_UNLIKELY = 0.01
_EXTRA_ZEROS = 0.1  # of the zeros predicted, or of the other counts if those are fewer
_EXTRA_SPREAD = 0.2


def predictive_checks(counts: Counts, outcome: Outcome) -> pd.DataFrame:
    """Posterior predictive checks (Gelman, Meng and Stern 1996): see `RiskFit.checks`."""
    model, (chains, length) = outcome.model, outcome.shape
    step = max(1, chains * length // _REPLICATES)
    draws = {name: values[:, ::step] for name, values in outcome.draws.items()}
    rng = np.random.default_rng(outcome.settings.seed)
    rows = np.arange(len(counts.expected))

    totals = np.zeros((2, 2, np.prod(pointwise.shape_of(draws))))  # (data, statistic, draw)
    for part in pointwise.pieces(len(rows), totals.shape[-1]):
        likelihood, predictor, state = pointwise.at_rows(model, draws, rows[part])
        new = likelihood.draw(rng, predictor, state)
        # A suppressed count is taken to be as near to the new one as its range allows.
        seen = np.clip(new, counts.data.value[part, None], counts.at_most[part, None])
        mean = counts.expected[part, None] * np.exp(predictor)
        totals += [_zeros_and_spread(seen, mean), _zeros_and_spread(new, mean)]
    totals[:, 1] /= len(rows)

    observed, predicted = totals
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=1)
    columns = {
        "check": ["zeros", "spread"],
        "observed": observed.mean(axis=1),
        "predicted": predicted.mean(axis=1),
        "lower": lower,
        "upper": upper,
        "p_value": (predicted >= observed).mean(axis=1),
    }
    return pd.DataFrame(columns)


def _zeros_and_spread(cases: np.ndarray, mean: np.ndarray) -> list[np.ndarray]:
    """Freeman and Tukey's distance, unlike Pearson's, is not ruled by a few tiny means."""
    return [(cases == 0).sum(axis=0), 4 * ((np.sqrt(cases) - np.sqrt(mean)) ** 2).sum(axis=0)]


def advice_on_fit(checks: pd.DataFrame, counts: Counts, settings: Settings) -> Iterator[Message]:
    (_, zeros), (_, spread) = checks.iterrows()
    fewer = min(zeros["predicted"], len(counts.expected) - zeros["predicted"])
    allowed = [_EXTRA_ZEROS * fewer, _EXTRA_SPREAD * spread["predicted"]]
    is_large = checks["observed"] - checks["predicted"] > allowed
    has_extra_zeros, has_extra_spread = is_large & (checks["p_value"] < _UNLIKELY)
    if has_extra_zeros:
        remedy = "If some zeros stand for counts that were not reported, make those missing."
        if not settings.zero_inflated:
            remedy += " If you cannot tell which, give " + setting("zero_inflated", True) + "."
        yield Message(
            f"The counts have more zeros than the model predicts: {zeros['observed']:,.0f}, "
            f"against {zeros['lower']:,.0f} to {zeros['upper']:,.0f}. Areas with such zeros look "
            "safer than they may be.",
            remedy,
        )
    if has_extra_spread:
        yield Message(
            f"The counts have {spread['observed'] / spread['predicted']:.2f} times the spread "
            "about their fitted means that the model predicts, so its intervals are too narrow.",
            _remedy_for_spread(counts, settings, has_extra_zeros),
        )


def _remedy_for_spread(counts: Counts, settings: Settings, has_extra_zeros: bool) -> str:
    first = "If that remains once the zeros are dealt with, give " if has_extra_zeros else "Give "
    if settings.likelihood == POISSON:
        return first + setting("likelihood", NEGATIVE_BINOMIAL) + "."
    time = "" if counts.data.timed else setting("time") + " or "
    return first + time + setting("row_covariates") + " that explain why an area's counts differ."
