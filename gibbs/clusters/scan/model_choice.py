"""Checking the arguments that choose a scan's probability model, and the data that it needs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import Counts, check_counts, refuse_cells
from gibbs.clusters.scan.dispersion import MOST_OVERDISPERSION, Variances, estimate_variances
from gibbs.clusters.scan.probability import CasesAndControls, Permutation, ProbabilityModel
from gibbs.data.checks import number_within, wrong_value
from gibbs.data.screening import Screened
from gibbs.data.time.columns import periods_of_columns
from gibbs.data.time.periods import WEEKDAY, Periods, weekdays
from gibbs.errors import InputError, setting, worded

MODELS = "poisson", "bernoulli", "permutation"
_MOST_PEOPLE = 10**9
GIVE_TIME = worded(python="Give cases a column for each period", command="Give --time or --period")


def probability_model(
    arguments: Mapping[str, Any], ids: tuple[str, ...], remarks: tuple[str, ...] = ()
) -> ProbabilityModel:
    """From a scan's own arguments, by name. `remarks` are those already made, on coordinates."""
    given = {name: value for name, value in arguments.items() if value is not None}
    name = given.get("model", "bernoulli" if "controls" in given else "poisson")
    if name not in MODELS:
        raise wrong_value("model", name, "poisson, bernoulli or permutation")
    takes = {"poisson": ["population", "expected"], "bernoulli": ["controls"]}.get(name, ["strata"])
    for other in "population", "expected", "controls", "strata":
        if other in given and other not in takes:
            raise InputError(
                f"The {name} model takes {' or '.join(takes)}, and has no use for {other}.",
                "Leave it out, or choose another model.",
            )
    if name == "poisson":
        at_risk = given.get("population"), given.get("expected")
        model = ProbabilityModel(check_counts(given.get("cases"), *at_risk, ids, remarks))
    else:
        counts = check_counts(given.get("cases"), None, np.ones(len(ids)), ids, remarks)
        own = given.get(takes[0])
        model = _bernoulli(counts, own) if name == "bernoulli" else _permutation(counts, own)
    return _overdispersed(_adjusted(model, given.get("adjust")), given.get("overdispersion", 0))


def _like_cases(given: Any, counts: Counts, name: str) -> Counts:
    table = Screened(given) if counts.screened else given
    other = check_counts(table, None, np.ones(len(counts.ids)), counts.ids, called=name)
    labelled = isinstance(given, pd.DataFrame)
    if other.cases.shape != counts.cases.shape or (
        labelled and other.periods is not None and not other.periods.equals(counts.periods)
    ):
        raise InputError(f"The periods of {name} are not those of cases.", "Give both the same.")
    return other


def _bernoulli(counts: Counts, given: Any) -> CasesAndControls:
    if given is None:
        raise InputError(
            "The bernoulli model needs " + setting("controls") + ".",
            "Give the people who are not cases.",
        )
    controls = _like_cases(given, counts, "controls")
    refuse_cells(
        controls.missing & ~counts.missing,
        counts.ids,
        "The controls are missing in {}.",
        "Give them, or mark the cases there as missing.",
    )
    people = np.where(counts.missing, 0, counts.cases + controls.cases)
    if (everyone := people.sum()) == counts.total:
        raise InputError("There are no controls.", "Give some, or use the poisson model.")
    if everyone >= _MOST_PEOPLE:
        raise InputError("There are over a billion cases and controls.", "Use the poisson model.")
    counts = replace(
        counts,
        expected=people * (counts.total / everyone),
        controls=float(everyone - counts.total),
        remarks=list(dict.fromkeys([*counts.remarks, *controls.remarks])),
    )
    return CasesAndControls(counts, people=people, settings={"model": "bernoulli"})


def _permutation(counts: Counts, strata: Any) -> Permutation:
    if counts.cases.shape[1] < 2:
        raise InputError(
            "The permutation model compares periods, and these counts have only one.",
            GIVE_TIME + ", or use the poisson model.",
        )
    missing = counts.missing
    refuse_cells(
        missing & ~missing.all(axis=0) & ~missing.all(axis=1, keepdims=True),
        counts.ids,
        "The permutation model needs an area's count in every period, and some are missing in {}.",
        "Give zero where there were no cases, or leave out those areas or periods.",
    )
    layers = (layer.astype(np.int64) for layer in _layers(counts, strata) if layer.any())
    margins = tuple((layer.sum(axis=1), layer.sum(axis=0)) for layer in layers)
    expected = np.zeros(counts.cases.shape)
    for areas, periods in margins:
        expected += np.outer(areas, periods / periods.sum())
    settings = {"model": "permutation"} | ({} if strata is None else {"strata": len(margins)})
    return Permutation(replace(counts, expected=expected), settings=settings, margins=margins)


def _layers(counts: Counts, strata: Any) -> list[np.ndarray]:
    """Each stratum's cases."""
    if strata is None:
        return [counts.cases]
    if isinstance(strata, Mapping):
        layers = [_like_cases(one, counts, f"stratum {k!r}").cases for k, one in strata.items()]
        refuse_cells(
            np.sum(layers, axis=0) != counts.cases,
            counts.ids,
            "The strata do not add up to the cases in {}.",
            "Put every case in one stratum.",
        )
        return layers
    if isinstance(strata, str) and strata == WEEKDAY:
        strata = weekdays(calendar_of(counts))
    if np.shape(strata) != counts.cases.shape[1:] or pd.isna(np.asarray(strata, object)).any():
        raise InputError(
            "These strata do not fit the cases.",
            'Give "weekday", a label for each period, or a dict with a table of cases for each '
            "stratum.",
        )
    codes, names = pd.factorize(np.asarray(strata, object))
    return [counts.cases * (codes == code) for code in range(len(names))]


def calendar_of(counts: Counts) -> Periods | None:
    """The periods, if their labels are times."""
    with suppress(InputError):
        if counts.periods is not None:
            return periods_of_columns(counts.periods, "cases", [])
    return None


def _adjusted(model: ProbabilityModel, adjust: Any) -> ProbabilityModel:
    counts = model.counts
    if adjust is None:
        return model
    if adjust != "time":
        raise wrong_value("adjust", adjust, '"time", or leave it out')
    if counts.periods is None:
        raise InputError(
            "There is no time to adjust for.",
            GIVE_TIME + ", or leave out " + setting("adjust") + ".",
        )
    due = counts.expected.sum(axis=0)
    expected = counts.expected * (counts.cases.sum(axis=0) / np.where(due > 0, due, 1))
    # The Bernoulli ratio needs one chance for everyone. The Poisson one is as valid a statistic.
    counts = replace(counts, expected=expected, controls=0.0)
    settings = {**model.settings, "adjust": adjust}
    return replace(model, counts=counts, by_period=True, settings=settings)


def _overdispersed(model: ProbabilityModel, given: Any) -> ProbabilityModel:
    if isinstance(given, str) and given != "estimate":
        raise wrong_value("overdispersion", given, 'a number or "estimate"')
    if isinstance(given, str):
        variances = estimate_variances(model.cells)
    else:
        given = number_within(given, "overdispersion", 0, MOST_OVERDISPERSION, or_equal=True)
        if not given:
            return model
        variances = Variances(lasting=given**2)
    if isinstance(model, Permutation):
        raise InputError(
            "The permutation model already allows each area a rate of its own.",
            "Leave out " + setting("overdispersion") + ".",
        )
    settings = {**model.settings, "overdispersion": given}
    return replace(model, variances=variances, settings=settings)
