"""A warning for a prior that overrules the data, as a default does in very small or large units."""

from collections.abc import Iterator, Mapping

import numpy as np

from gibbs.errors import Message
from gibbs.model.model import Model
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.priors.scales import Fixed

_MOST_PULL = 3.0  # posterior standard deviations
_FEWEST_DRAWS = 20


def overruled_by_priors(model: Model, draws: Mapping[str, np.ndarray]) -> Iterator[Message]:
    """On the link's scale, a prior moves the posterior by about its slope times the variance."""
    for name, prior, linked in _single_numbers(model, draws):
        spread = np.median(linked.std(axis=1))  # within chains, which may not have met
        if linked.shape[1] < _FEWEST_DRAWS or not spread > 0:
            continue
        step = 1e-3 * spread
        with np.errstate(invalid="ignore"):
            rise = prior.linked_log_density(linked + step) - prior.linked_log_density(linked - step)
        slopes = rise[np.isfinite(rise)] / (2 * step)
        # Where the data say nothing the mean slope is zero, but only up to Monte Carlo error.
        pull = slopes.mean() * spread if len(slopes) else 0.0
        if abs(pull) > max(_MOST_PULL, _MOST_PULL * slopes.std() * spread):
            typical = float(prior.inverse_link(np.median(linked)))
            yield Message(
                f"The prior {prior!r} outweighs the data: it holds {name} at about {typical:.3g}, "
                f"where they call for a {'smaller' if pull > 0 else 'larger'} value.",
                "Rescale the data to about unit size, or give a prior in their units.",
            )


def _single_numbers(
    model: Model, draws: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, ParameterPrior, np.ndarray]]:
    """Each one's name, its prior, and its draws (chain, draw) on the link's scale."""
    for name, prior in model.priors.items():
        if not isinstance(prior, ParameterPrior) or isinstance(prior, Fixed):
            continue
        if name in model.varying:
            intercept = model.predictors[name].intercept
            if intercept in draws and name not in model.conditionals:
                yield f"the level of {name}", prior, np.asarray(draws[intercept])
        elif name in draws:
            yield name, prior, prior.link(np.asarray(draws[name]))
