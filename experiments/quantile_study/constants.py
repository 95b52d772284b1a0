"""The derivation of the calibration's constants, and what each of its rules is worth.

Each tuning data set is fitted once, and every calibration is then tried on the same fits.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from experiments.quantile_study import honesty, sturdiness, tuning
from experiments.quantile_study.honesty import Case
from gibbs import defaults
from gibbs.quantile.calibration import intervals
from gibbs.quantile.calibration.correction import Correction
from gibbs.quantile.calibration.variance import CONSTANTS, Constants, needed_variance
from gibbs.quantile.result import risk
from gibbs.quantile.result.estimates import Estimates

# A map has few sparse areas, so their coverage is the least certain, and it is given a margin.
_LEAST_COVERAGE, _LEAST_IF_SPARSE = 0.9, 0.95
_PENALTY = 30  # on the mean shortfall in coverage, beside the mean log of the score
_DOUBTS = 0.5, 1.0, 1.5, 2.0, 3.0, 4.0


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
    """Those with the best interval score, if each family is to cover 90%. All start at 1.

    The families with tied values are left out, since a rule of their own decides their bounds.
    """
    untied = [trial for trial in trials if not trial.family.startswith(("zero", "counts"))]

    def loss(logs: np.ndarray) -> float:
        table = scores(untied, bounds_with(Constants(*np.exp(logs)), ties=False))
        least = np.where(table.index.str.endswith("sparse"), _LEAST_IF_SPARSE, _LEAST_COVERAGE)
        shortfall = np.maximum(least - table["coverage"], 0)
        return np.log(table["score"]).mean() + _PENALTY * shortfall.mean()

    size = len(Constants._fields)
    simplex = np.vstack([np.zeros(size), np.eye(size)])
    options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 1e-4, "adaptive": True}
    best = minimize(loss, simplex[0], method="Nelder-Mead", options=options)
    return Constants(*np.exp(best.x).round(2).tolist())


def ablation(trials: Sequence[Trial], constants: Constants) -> Iterator[dict[str, str]]:
    """Each rule is left out in turn. The family named is the one whose coverage falls most."""
    as_posterior = {"borrowed": 1, "thin_data": 0, "fading": 1}
    variants = {
        "Nothing": bounds_with(constants),
        "The sandwich c": bounds_with(constants, sandwich=1.0),
        "The borrowed share's factor": bounds_with(constants._replace(**as_posterior)),
        "The floor": bounds_with(constants._replace(floor=0)),
        "Dropping the floor once the order is chosen": bounds_with(constants, suits_surface=False),
        "The bias from unlike noise": bounds_with(constants, unlike_noise=0.0),
        "The bias from the noise's shape": bounds_with(constants, misfit=0.0),
        "The design effect": bounds_with(constants, design_effect=1.0),
        "Ties": bounds_with(constants, ties=False),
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


def _claims(trial: Trial) -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """Of each kind: each claim's probability, whether it is false, and how many are true."""
    case, estimates = trial.case, trial.estimates
    bars, steps = honesty.hot_spot_bars(case), honesty.true_steps(case)
    above = [estimates.exceedances(bar, defaults.FDR)[0][k] for k, bar in enumerate(bars)]
    is_hot = case.truth > bars[:, None]
    first_sites = np.arange(0, case.truth.shape[1], len(case.graph))
    pairs = (first_sites[:, None, None] + case.graph.edges).reshape(-1, 2)
    found = estimates.steps(pairs, honesty.JUMP, defaults.FDR)
    is_short = steps * np.sign(found.difference) <= honesty.JUMP
    return {
        "hot spots": (np.array(above), ~is_hot, is_hot.sum()),
        "jumps": (found.probability, is_short, np.sum(abs(steps) > honesty.JUMP)),
    }


def discoveries(trials: Sequence[Trial]) -> pd.DataFrame:
    """The false share and the power in each family, for each cap on a claim's doubt."""
    rows = []
    for trial in trials:
        for kind, (probability, is_false, n_true) in _claims(trial).items():
            for doubt in _DOUBTS:
                claimed = trial.estimates.select(probability, defaults.FDR, doubt)
                power = np.sum(claimed & ~is_false) / n_true if n_true else np.nan
                false = honesty.false_share(claimed, is_false)
                rows.append((kind, doubt, trial.family, false, power))
    table = pd.DataFrame(rows, columns=["claims", "doubt", "family", "false", "found"])
    return table.groupby(["claims", "doubt", "family"]).mean()


def doubt_rows(trials: Sequence[Trial]) -> Iterator[dict[str, str]]:
    """The cap in use is the largest at which the mean false share is within the rate."""
    in_use = {"hot spots": risk.DOUBT_IN_HOT_SPOT, "jumps": risk.DOUBT_IN_STEP}
    for (kind, doubt), table in discoveries(trials).groupby(["claims", "doubt"]):
        yield {
            "claims": str(kind),
            "most doubt": f"{doubt:g} × the rate" + " (in use)" * (doubt == in_use[str(kind)]),
            "false share": f"{table['false'].mean():.3f}",
            "true ones found": f"{table['found'].mean():.3f}",
        }


def tables(trials: Sequence[Trial]) -> Iterator[list[dict[str, str]]]:
    derived = derive(trials)
    yield [
        {"constant": name, "derived": f"{value:g}", "in use": f"{getattr(CONSTANTS, name):g}"}
        for name, value in derived._asdict().items()
    ]
    yield list(ablation(trials, CONSTANTS))
    yield list(doubt_rows(trials))
