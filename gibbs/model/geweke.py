"""Geweke's joint-distribution test of a whole model, in one call."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from gibbs.engine.blocks import State
from gibbs.engine.geweke import LANES, geweke_test
from gibbs.engine.random import Random
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.model.likelihoods.asymmetric_laplace import AsymmetricLaplace
from gibbs.model.model import Model
from gibbs.model.priors import PRIORS
from gibbs.model.priors.base import Prior
from gibbs.model.priors.normal import NormalPrior
from gibbs.model.priors.scales import Fixed, ScalePrior
from gibbs.model.sweep import Sweep
from gibbs.model.terms.base import Penalty, Term, indicators

Draw = Callable[[np.random.Generator, State], None]
_RESTARTS_AT_ONCE = 500
_MOST_COEFFICIENTS = 300
_FALSE_ALARMS = 0.001
# What `check_prior` calls each statistic.
_STATISTICS = {
    "noise scale": "noise_scale",
    "global scale": "surface.scale",
    "local scales": "surface.local_scale",
    "signed theta": "surface",
    "unobserved theta": "surface (last)",
    "standardised roughness": "surface (roughness)",
}


class Verdict(dict[str, float]):
    """The p-value of each variable. `failed` names those that did not keep their prior.

    A sampler that is right fails one test in a thousand, whatever the number of variables.

    >>> from gibbs.model import Verdict
    >>> Verdict({"space": 0.4, "space.scale": 1e-12}).failed
    ['space.scale']
    """

    @property
    def failed(self) -> list[str]:
        return [name for name, p in self.items() if not p > _FALSE_ALARMS / len(self)]

    def __repr__(self) -> str:
        heading = f"Failed: {', '.join(self.failed)}" if self.failed else "Passed"
        return "\n".join([heading, *(f"  {name}: p = {p:.2g}" for name, p in self.items())])


def check(
    model: Model,
    *,
    draw_prior: Draw | None = None,
    restarts: int = 500,
    sweeps: int = 12,
    seed: int = 0,
) -> Verdict:
    """Test that a model's blocks sample its posterior, by Geweke's (2004) method.

    Parameters are drawn from their prior, and new data then alternate with sweeps. If every block
    is right, the parameters still follow the prior. The model's own responses are not used. Keep
    the model small, and its priors narrow enough to give data of a sane size.

    The test must be able to draw from the prior, so it changes two things. A flat prior, as on the
    intercept or a field's level, becomes N(0, 1). And under local scales, a contrast that follows
    from the others is dropped, so that a graph with cycles is tested on a spanning tree.

    Args:
        model: Its priors need `draw_scales`, and its likelihood needs `draw`.
        draw_prior: A function of (rng, state) that draws any variables of your own blocks from
            their prior. It is called after the scales are drawn, and before the coefficients.
        restarts: Draws from the prior, in each of 8 lanes. More give the test more power.
        sweeps: Sweeps after each.
        seed: Fixes the result.

    >>> from gibbs import model as gm
    >>> model = gm.Model(gm.Normal(np.zeros(4)), group=gm.Independent([1, 1, 2, 2]))
    >>> gm.check(model, restarts=50).failed
    []
    """
    p_values = _p_values(model, draw_prior, restarts=restarts, sweeps=sweeps, seed=seed)
    by_variable: dict[str, list[float]] = {}
    for name, p in p_values.items():
        by_variable.setdefault(name.partition(" ")[0], []).append(p)
    return Verdict({name: min(1.0, len(ps) * min(ps)) for name, ps in by_variable.items()})


def _p_values(model: Model, draw_prior: Draw | None, **length: int) -> dict[str, float]:
    """By statistic. Each is named for its variable, with any further words after a space."""
    if (size := sum(term.size for term in model.terms.values())) > _MOST_COEFFICIENTS:
        raise InputError(
            f"The model has {size:,} coefficients.",
            f"Test one of the same parts on a small graph, with at most {_MOST_COEFFICIENTS}.",
        )
    proper = copy(model)
    proper._last_layout = {}
    proper.terms = {name: _proper(name, term) for name, term in model.terms.items()}
    known = ~np.isnan(model.likelihood.y)
    random = Random(length["seed"], [(lane, 1) for lane in range(LANES)])
    sweep = Sweep([proper] * LANES, proper.layout(known), known, random, "builtin")
    likelihood, cell = sweep.likelihood, sweep.layout.cell[sweep.rows]
    missing = np.isnan(likelihood.y)
    own = [
        name for edit in model.edits if edit.block and not edit.replaces for name in edit.block.owns
    ]

    def precisions(name: str, state: State) -> np.ndarray:
        """(contrasts, lanes), for all of a term's penalties."""
        return np.vstack([
            state[f"{p}local_precision"] / (state[f"{p}global_variance"] * state[f"{p}noise_scale"])
            for p in (f"{name}{suffix}." for suffix in proper.terms[name].penalties)
        ])  # fmt: skip

    operators = {
        name: sparse.vstack([p.operator for p in term.penalties.values()]).toarray()
        for name, term in proper.terms.items()
    }

    stock: dict[str, list[np.ndarray]] = {}

    def next_scales(name: str, prior: ScalePrior, rng: np.random.Generator) -> np.ndarray:
        """Many are drawn at once, since inverting a density is slow."""
        if not stock.get(name):
            stock[name] = np.split(prior.draw(rng, _RESTARTS_AT_ONCE * LANES), _RESTARTS_AT_ONCE)
        return stock[name].pop()

    def from_prior(rng: np.random.Generator, state: State) -> None:
        for name, prior in likelihood.scales.items():
            state[name] = next_scales(name, prior, rng)
        for penalty in sweep.penalties:
            part = state.part(penalty.prefix)
            part.global_variance = next_scales(penalty.prefix, penalty.scale, rng) ** 2
            penalty.prior.draw_scales(rng, part)
        if draw_prior:
            draw_prior(rng, state)
        drawn = [
            _coefficients(rng, matrix, precisions(n, state)) for n, matrix in operators.items()
        ]
        sweep.coefficients.assign(state, np.vstack(drawn))

    def new_data(rng: np.random.Generator, state: State) -> None:
        with np.errstate(over="ignore"):
            found = likelihood.draw(rng, state.predictor[cell], state)
        if not np.isfinite(found[~missing]).all():
            raise InputError(
                "The priors gave data that are not finite.", "Narrow them for the test."
            )
        likelihood.y[:] = np.where(missing, np.nan, found)
        sweep.steps.refresh()

    def statistics(state: State) -> dict[str, np.ndarray]:
        found = {name: state[name][0] for name in [*proper.variables, *(own if draw_prior else ())]}
        for name, matrix in operators.items():
            values = state[name]
            found[f"{name} (last)"] = np.abs(values[-1])
            found[f"{name} (roughness)"] = np.sum(
                (matrix @ values) ** 2 * precisions(name, state), 0
            )
        for penalty in sweep.penalties:
            if not isinstance(penalty.prior, NormalPrior):
                name = f"{penalty.prefix}local_scale"
                found[name] = np.log(state[name]).sum(axis=0)
        return found

    return geweke_test(sweep.blocks, from_prior, new_data, statistics, random=random, **length)


class _LevelPrior(NormalPrior):
    """It gives its density, so that the term's moves of single sites are still made, and tested."""

    name = "normal"

    def log_density(self, contrast: np.ndarray, state: State) -> np.ndarray:
        return -(contrast**2) / 2


def _proper(name: str, term: Term) -> Term:
    """The same term, with a prior that can be drawn from."""
    penalties = dict(term.penalties)
    if len(penalties) > 1 and any(p.prior is not PRIORS["normal"] for p in penalties.values()):
        raise InputError(
            f"The term {name!r} shrinks the same coefficients in two ways, and nothing can be "
            "drawn from such a prior directly.",
            "Test each way by itself.",
        )
    for suffix, penalty in penalties.items():
        if penalty.prior is not PRIORS["normal"] and penalty.operator.shape[0] > penalty.rank:
            pivots = linalg.qr(penalty.operator.toarray().T, pivoting=True)[2]
            penalties[suffix] = replace(
                penalty, operator=penalty.operator[np.sort(pivots[: penalty.rank])]
            )
    matrices = [p.operator.toarray() for p in penalties.values() if p.operator.shape[0]]
    flat = linalg.null_space(np.vstack(matrices)).T if matrices else np.eye(term.size)
    if len(flat):
        moved_singly = any(penalty.prior.log_density for penalty in penalties.values())
        prior = _LevelPrior() if moved_singly else PRIORS["normal"]
        rows = sparse.csr_array(flat / np.abs(flat).sum(axis=1, keepdims=True))
        penalties[".level"] = Penalty(rows, len(flat), prior, Fixed(1.0))
    made = Term(term.design, labels=term.labels)
    made.penalties = penalties
    return made


def _coefficients(
    rng: np.random.Generator, operator: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """A draw (coefficients, lanes) from the density ∝ exp(−Σ `precision`·η²/2), where η = Dθ."""
    noise = rng.normal(size=precision.shape) / np.sqrt(precision)
    if operator.shape[0] == operator.shape[1]:
        return np.linalg.solve(operator, noise)
    roots = np.sqrt(precision).T[:, :, None]
    return (np.linalg.pinv(roots * operator, rcond=0) @ (roots * noise.T[:, :, None]))[..., 0].T


def check_prior(prior: Prior, draw_scales: Draw, *, seed: int = 0) -> dict[str, float]:
    """Geweke's test of a prior within the quantile model, on a tiny graph.

    Args:
        prior: The prior to test.
        draw_scales: A function of (rng, state) that sets `local_precision`, and any variables of
            the prior's own, to a draw from the prior. τ is drawn for it.
        seed: Fixes the result.

    Returns:
        A p-value for each statistic. They are uniform if the prior's blocks are right.

    >>> from gibbs.extending import check_prior
    >>> from gibbs.model.priors import PRIORS
    >>> min(check_prior(PRIORS["laplace"], PRIORS["laplace"].draw_scales).values()) > 0.001
    True
    """
    tested = copy(prior)
    tested.draw_scales = draw_scales  # type: ignore[method-assign, assignment]
    tree = Graph.from_edges([(0, 1), (1, 2), (1, 3)])
    operator = sparse.vstack([tree.difference_operator(0), sparse.eye_array(1, 4)])
    surface = Term(indicators(np.array([0, 0, 1, 2, 2]), 4), operator, prior=tested, relative=True)
    model = Model(AsymmetricLaplace(np.arange(5.0), 0.7), intercept=False, surface=surface)
    p_values = _p_values(model, None, seed=seed)
    return {old: p_values[new] for old, new in _STATISTICS.items()}
