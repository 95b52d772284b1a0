"""Shrinkage priors on graph differences, one to a file."""

from gibbs.errors import InputError
from gibbs.priors.base import Prior
from gibbs.priors.horseshoe import Horseshoe
from gibbs.priors.laplace import Laplace
from gibbs.priors.normal import Normal
from gibbs.priors.published import PublishedHorseshoe, PublishedLaplace

PRIORS = {
    prior.name: prior
    for prior in (Horseshoe(), Laplace(), Normal(), PublishedHorseshoe(), PublishedLaplace())
}


def find_prior(prior: str | Prior) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str) or prior not in PRIORS:
        raise InputError(f"There is no prior {prior!r}. Choose one of: {', '.join(PRIORS)}.")
    return PRIORS[prior]
