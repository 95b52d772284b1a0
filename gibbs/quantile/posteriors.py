"""The standardised models' posteriors, which a fit holds without storing anything large twice.

A run keeps the surfaces, and beside them the model's own variables. It leaves out the largest
term, the interaction or else the surface, since at each site

    largest term = (predictor − centre) / scale − the other terms,

where the predictor is θ, or the joint model's location. It also leaves out the joint model's σ,
which is the surfaces' scale over `scale`. Both are worked out when a posterior is asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gibbs.engine.mapped import in_memory
from gibbs.extending import State
from gibbs.model import Model
from gibbs.quantile.problem import Problem
from gibbs.quantile.surfaces import JointSurfaces, Surfaces
from gibbs.sampling.draws import DrawStore, slabs
from gibbs.sampling.outcome import Outcome
from gibbs.sampling.recorder import Reading, rows_to_keep

_PREFIX = "model: "  # keeps a model's variables apart from the surfaces' of the same name
_SIGMA = "noise_scale.distinct"


class VariableReader:
    """A function of the state, for `KeepOnly`: what `gibbs.sample` keeps, less what follows.

    An area that lacks a covariate has terms but no surface, so its rows are kept after all.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model = model
        has_no_surface = np.isin(problem.nodes[problem.area], problem.unknown)
        self._rows_of_derived = {
            name: np.flatnonzero(has_no_surface[examples])
            for name, examples in _derived(model).items()
        }
        self._rows: dict[str, Any] = {}

    def __call__(self, state: State) -> Reading:
        if not self._rows:  # which happens before the threads start
            self._rows = rows_to_keep(self._model, (), state) | self._rows_of_derived
            for name, rows in self._rows_of_derived.items():
                if not len(rows):
                    del self._rows[name]
        return {_PREFIX + name: state[name][rows] for name, rows in self._rows.items()}


def of_surfaces(draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those of a run's draws that the `VariableReader` did not read."""
    return {name: values for name, values in draws.items() if not name.startswith(_PREFIX)}


@dataclass(frozen=True)
class ModelDraws:
    """What a fit holds of its models: one for each level, or the joint one.

    Attributes:
        outcomes: Each model's run, without the draws that follow from the surfaces.
        site: The site of each of the models' rows.
        source: The observation in each of their first rows. The later rows have no value.
        centre: The models' response is (value − centre) / scale, after any logarithm.
        scale: See `centre`.
    """

    outcomes: Sequence[Outcome]
    site: np.ndarray
    source: np.ndarray
    centre: float
    scale: float

    @classmethod
    def of(cls, runs: Sequence[Outcome], problem: Problem) -> "ModelDraws | None":
        """None if the first draws came from an old checkpoint, which held only the surfaces."""
        if np.isnan(runs[0].draws[f"{_PREFIX}skipped"][:, 0]).any():
            return None
        outcomes = []
        for run in runs:
            own = [name for name in run.draws if name.startswith(_PREFIX)]
            draws = {name.removeprefix(_PREFIX): run.draws[name] for name in own}
            model = run.model.without_layouts()
            outcomes.append(replace(run, model=model, draws=draws, keep=[], watch=model.watched))
        return cls(outcomes, problem.site_in_graph, problem.source, problem.centre, problem.scale)

    def completed(self, surfaces: Surfaces) -> list[Outcome]:
        """Each as `gibbs.sample` would have left it."""
        return [self._completed(outcome, surfaces, k) for k, outcome in enumerate(self.outcomes)]

    def _completed(self, outcome: Outcome, surfaces: Surfaces, level: int) -> Outcome:
        model, kept = outcome.model, outcome.draws
        examples = _derived(model)
        largest = _largest_term(model)
        rows = examples[largest]
        # The surfaces stand at the row covariates' reference, so they leave that term out.
        others = model.predictors["predictor"].terms.keys() - {largest, "row_covariates"}
        designs = {name: model.terms[name].design[rows] for name in sorted(others)}

        def largest_term(predictor: np.ndarray, part: slice) -> np.ndarray:
            values = (predictor[..., self.site[rows]] - self.centre) / self.scale
            for name, design in designs.items():
                for chain, term in enumerate(in_memory(kept[name][:, part])):
                    values[chain] -= (design @ term.T).T
            return values

        def sigma(scale: np.ndarray, _: slice) -> np.ndarray:
            area = self.site[examples[_SIGMA]] % len(surfaces.data.graph)
            return scale[..., area] / self.scale

        if isinstance(surfaces, JointSurfaces):
            sources = {largest: (largest_term, surfaces.location), _SIGMA: (sigma, surfaces.scale)}
        else:
            sources = {largest: (largest_term, surfaces.theta[:, :, level])}
        draws = dict(kept)
        for name, (formula, surface) in sources.items():
            draws[name] = _worked_out(formula, surface, len(examples[name]), kept.get(name))
        in_order = {name: draws[name] for name in [*model.variables, *draws]}
        return replace(outcome, draws=in_order)


def _largest_term(model: Model) -> str:
    return "interaction" if "interaction" in model.terms else "surface"


def _derived(model: Model) -> dict[str, np.ndarray]:
    """Each variable that follows from the surfaces, with a row of the model for each of its own."""
    largest = _largest_term(model)
    coefficient_of_row = model.terms[largest].design.indices
    examples = {largest: np.unique(coefficient_of_row, return_index=True)[1]}
    if "noise_scale" in model.varying:
        examples[_SIGMA] = model.predictors["noise_scale"].distinct_rows[0]
    return examples


def _worked_out(
    formula: Callable[[np.ndarray, slice], np.ndarray],
    surface: np.ndarray,
    size: int,
    without_surface: np.ndarray | None,
) -> np.ndarray:
    """A few draws at a time, into memory or a file, as a run's draws go."""
    chains, length = surface.shape[:2]
    with closing(DrawStore(chains, size)) as store:
        store.reserve(length)
        for part, slab in slabs(surface, axis=1):
            values = formula(slab, part)
            if without_surface is not None:
                values[..., np.isnan(values[0, 0])] = without_surface[:, part]
            store.write(part.start, values.swapaxes(0, 1))
        return store.first(length).swapaxes(0, 1)
