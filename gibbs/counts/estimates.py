"""The numbers behind a risk fit's tables. They are worked out a few sites at a time."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from gibbs.counts.counts import Counts
from gibbs.fits import claims
from gibbs.sampling import diagnostics, pointwise
from gibbs.sampling.outcome import Outcome

# The most doubt in one claim, as a multiple of the false-discovery rate. Smoothing lifts the areas
# beside a true hot spot. If their risk is just at the threshold, as a flat background's is, then
# those claims are false far more often than their probabilities say.
_DOUBT_IN_HOT_SPOT, _DOUBT_IN_STEP = 0.2, 0.5


class Risks:
    """A site's relative risk is its fitted cases over its expected cases."""

    def __init__(self, counts: Counts, outcome: Outcome, workers: int) -> None:
        self._counts = counts
        self._outcome = outcome
        self._workers = workers

    def at(self, sites: np.ndarray) -> np.ndarray:
        """As (chain, draw, site)."""
        model, draws = self._outcome.model, self._outcome.draws
        shares = self._shares[sites]
        rows = np.unique(shares.indices)
        by_row = np.exp(model.values_from(draws, "predictor", rows))
        risk = (shares[:, rows] @ by_row.reshape(-1, len(rows)).T).T.reshape(*by_row.shape[:2], -1)
        if "zero_share" in draws and self._counts.baseline:
            # The baseline is a rate of recorded cases, so it is already lowered by the extra zeros.
            risk *= 1 - draws["zero_share"][..., None]
        risk[..., ~self._counts.has_estimate[sites % len(self._counts.data.graph)]] = np.nan
        return risk

    def in_pieces(self, sites: np.ndarray) -> Iterator[np.ndarray]:
        """A few of these sites at a time. They may have a second axis, as pairs do."""
        most_rows = np.diff(self._shares.indptr).max()
        for part in pointwise.pieces(len(sites), most_rows * math.prod(self._outcome.shape)):
            yield sites[part]

    @property
    def sites(self) -> np.ndarray:
        return np.arange(self._counts.data.n_sites)

    @property
    def by_site(self) -> np.ndarray:
        """(sites, `diagnostics.COLUMNS`)."""
        return self._summaries[0]

    @property
    def by_period(self) -> np.ndarray:
        """The same for the whole map, in which each site counts by its expected cases."""
        return self._summaries[1]

    def exceedances(self, threshold: float, fdr: float) -> tuple[np.ndarray, np.ndarray]:
        claims.check_fdr(fdr)
        shares = [
            (self.at(own) > threshold).mean(axis=(0, 1)) for own in self.in_pieces(self.sites)
        ]
        probability = np.where(np.isnan(self.by_site[:, 0]), np.nan, np.concatenate(shares))
        is_hot = claims.select(probability, fdr, _DOUBT_IN_HOT_SPOT * fdr)
        if self._counts.data.timed:  # a hot spot also lifts its own area's other periods
            is_hot &= claims.select_without_prior(probability, fdr)
        return probability, is_hot

    def steps(
        self, pairs: np.ndarray, size: float, fdr: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        claims.check_fdr(fdr)
        mean, shares = self.by_site[:, 0], [np.empty(0)]
        for own in self.in_pieces(pairs):
            sites, place = np.unique(own.ravel(), return_inverse=True)
            risk, (start, end) = self.at(sites), own.T
            steps = risk[..., place[1::2]] - risk[..., place[::2]]
            shares.append((steps * np.sign(mean[end] - mean[start]) > size).mean(axis=(0, 1)))
        difference = mean[pairs[:, 1]] - mean[pairs[:, 0]]
        probability = np.where(np.isnan(difference), np.nan, np.concatenate(shares))
        return difference, probability, claims.select(probability, fdr, _DOUBT_IN_STEP * fdr)

    @cached_property
    def _summaries(self) -> tuple[np.ndarray, np.ndarray]:
        """Both come from one pass over the draws."""
        data = self._counts.data
        expected = np.nan_to_num(self._counts.by_site(self._counts.expected))
        period = self.sites // len(data.graph)
        weights = sparse.csr_array((expected, (self.sites, period)))
        tables, fitted = [], np.zeros((math.prod(self._outcome.shape), data.n_periods))
        for own in self.in_pieces(self.sites):
            risk = self.at(own)
            tables.append(diagnostics.summarise(risk, self._workers))
            fitted += np.nan_to_num(risk).reshape(len(fitted), -1) @ weights[own]
        with np.errstate(invalid="ignore"):
            whole_map = fitted.reshape(*self._outcome.shape, -1) / weights.sum(axis=0)
        return np.concatenate(tables), diagnostics.summarise(whole_map)

    @cached_property
    def _shares(self) -> sparse.csr_array:
        """(sites, the model's rows): each row's share of its site's expected cases."""
        counts, site = self._counts, self._counts.site_of_row
        rows = np.arange(len(site))
        expected = np.append(counts.expected, np.ones(len(site) - len(counts.expected)))
        if not counts.data.codings:  # a site's rows then have one risk, so the first will serve
            site, rows = np.unique(site, return_index=True)
        share = expected[rows] / np.bincount(site, expected[rows])[site]
        return sparse.csr_array((share, (site, rows)), (counts.data.n_sites, len(expected)))
