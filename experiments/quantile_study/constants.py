"""The derivation of the calibration's constants, and what each of its rules is worth.

Each tuning data set is fitted once, and every calibration is then tried on the same fits.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.quantile_study import honesty, sturdiness, tuning
from experiments.quantile_study.honesty import Case
from gibbs.quantile.calibration import intervals
from gibbs.quantile.calibration.correction import Correction
from gibbs.quantile.calibration.variance import CONSTANTS, Constants, needed_variance
from gibbs.quantile.result.estimates import Estimates

# A map has few sparse areas, so their coverage is the least certain, and it is given a margin.
_LEAST_COVERAGE, _LEAST_IF_SPARSE = 0.9, 0.95
_MOST_IF_ORDINARY = 0.97  # more than this costs power for nothing
_PENALTY = 30  # on the mean miss in coverage, beside the mean log of the score
# The optimum is flat, so a finer grid would fit only the noise of these maps.
_GRID = {
    "thin_data": np.arange(0, 5, 0.5),
    "fading": np.arange(1, 5, 0.5),
    "unlike_noise": np.arange(0.5, 3, 0.5),
}


class Trial(NamedTuple):
    """A tuning data set, with all that a calibration needs of its fit."""

    family: str
    case: Case
    estimates: Estimates
    correction: Correction


def trial_of(family: str, case: Case, estimates: Estimates) -> Trial:
    surfaces, mean = estimates.surfaces, estimates.raw["mean"]
    correlation = intervals.correlation_over_time(surfaces, mean)
    correction = intervals.correction_of(surfaces, mean, correlation, estimates.order_was_chosen)
    return Trial(family, case, estimates, correction)


def fit_trials() -> Iterator[Trial]:
    for position, (family, make) in enumerate(tuning.families().items()):
        for seed in tuning.seeds_of(family, position):
            case = make(seed)
            yield trial_of(family, case, honesty.fit_case(case, seed)._estimates)


def _judged_groups(trial: Trial) -> dict[str, Any]:
    if not trial.family.startswith("uneven"):
        return {trial.family: trial.case.judged}
    groups = sturdiness.sparse_and_busy(trial.case)
    return {f"{trial.family}, {name}": groups[name] for name in ("sparse", "busy")}


Bounds = Callable[[Trial], tuple[np.ndarray, np.ndarray]]


def bounds_with(constants: Constants, ties: bool = True, **changed_parts: float) -> Bounds:
    def bounds(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        raw = trial.estimates.raw_summary
        correction = trial.correction._replace(**changed_parts)  # type: ignore[arg-type]
        spread = intervals.spread_to(needed_variance(correction, constants), correction)
        ends = intervals.stretched(raw, spread)
        return intervals.within_support(trial.estimates.surfaces, raw, *ends) if ties else ends

    return bounds


def scores(trials: Sequence[Trial], bounds: Bounds) -> pd.DataFrame:
    """A row for each family, with the means over its maps."""
    rows = []
    for trial in trials:
        (lower, upper), truth = bounds(trial), trial.case.truth
        miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
        measures = np.array([miss == 0, upper - lower, upper - lower + 40 * miss])
        for name, sites in _judged_groups(trial).items():
            rows.append((name, *measures[..., sites].mean(axis=(1, 2))))
    table = pd.DataFrame(rows, columns=["family", "coverage", "width", "score"])
    return table.groupby("family", sort=False).mean()


def derive(trials: Sequence[Trial]) -> Constants:
    """Those with the best interval score, if all cover 90% and ordinary data at most 97%.

    The families with tied values are left out, since a rule of their own decides their bounds.
    """
    untied = [trial for trial in trials if not trial.family.startswith(("zero", "counts"))]

    def loss(constants: Constants) -> float:
        table = scores(untied, bounds_with(constants, ties=False))
        least = np.where(table.index.str.endswith("sparse"), _LEAST_IF_SPARSE, _LEAST_COVERAGE)
        shortfall = np.maximum(least - table["coverage"], 0)
        is_ordinary = table.index.str.startswith("lattice")
        excess = is_ordinary * np.maximum(table["coverage"] - _MOST_IF_ORDINARY, 0)
        return np.log(table["score"]).mean() + _PENALTY * (shortfall + excess).mean()

    candidates = product(*(_GRID[name] for name in Constants._fields))
    return min(map(Constants._make, candidates), key=loss)


def ablation(trials: Sequence[Trial]) -> Iterator[dict[str, str]]:
    """Each rule is left out in turn. The family named is the one whose coverage falls most."""
    as_posterior = {"thin_data": 0, "fading": 1}
    variants = {
        "Nothing": bounds_with(CONSTANTS),
        "The sandwich c": bounds_with(CONSTANTS, sandwich=1.0),
        "The borrowed share's factor": bounds_with(CONSTANTS._replace(**as_posterior)),
        "The floor": bounds_with(CONSTANTS, suits_surface=True),
        "Dropping the floor once the order is chosen": bounds_with(CONSTANTS, suits_surface=False),
        "The bias from unlike noise": bounds_with(CONSTANTS, unlike_noise=0.0),
        "The bias from the noise's shape": bounds_with(CONSTANTS, misfit=0.0),
        "The design effect": bounds_with(CONSTANTS, design_effect=1.0),
        "Ties": bounds_with(CONSTANTS, ties=False),
        "Everything": lambda trial: trial.estimates.raw_summary[1:],
    }
    whole = scores(trials, variants["Nothing"])
    for name, bounds in variants.items():
        table = scores(trials, bounds)
        fall = whole["coverage"] - table["coverage"]
        worst = fall.idxmax() if fall.any() else table["coverage"].idxmin()
        ratios = (table / whole)[["width", "score"]]
        yield {
            "left out": name,
            "coverage": f"{table['coverage'].mean():.3f}",
            "width": f"{np.exp(np.log(ratios['width']).mean()):.3f}",
            "score": f"{np.exp(np.log(ratios['score']).mean()):.3f}",
            "family": str(worst),
            "its coverage": f"{whole['coverage'][worst]:.2f} to {table['coverage'][worst]:.2f}",
            "largest rise in score": f"{ratios['score'].max():.2f} ({ratios['score'].idxmax()})",
        }


def constant_rows(trials: Sequence[Trial]) -> list[dict[str, str]]:
    derived = derive(trials)
    return [
        {"constant": name, "derived": f"{value:g}", "in use": f"{getattr(CONSTANTS, name):g}"}
        for name, value in derived._asdict().items()
    ]
