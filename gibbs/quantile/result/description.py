"""What a fit is, in plain sentences."""

from collections.abc import Iterator
from typing import Any

from gibbs.data.row_covariates import Coding
from gibbs.quantile.result.metadata import Metadata
from gibbs.quantile.settings import CHOSEN
from gibbs.quantile.surfaces import Surfaces


def describe(surfaces: Surfaces, metadata: Metadata) -> Iterator[str]:
    data = surfaces.data
    if len(metadata.choice.candidates) > 1:
        yield _describe_choice(metadata)
    if data.timed:
        first, *_, last = data.timeline.labels
        yield f"There are results for {data.n_periods:,} periods, from {first} to {last}."
    if data.codings:
        yield f"The surface stands where {' and '.join(map(_reference, data.codings))}."
    if surfaces.shift is not None and data.covariate_names:
        shifted = f"value + {surfaces.shift:.3g}" if surfaces.shift else "value"
        yield f"Coefficients are effects on log({shifted})."


def _describe_choice(metadata: Metadata) -> str:
    table, chosen = metadata.choice.table(), metadata.arguments
    varied = [name for name in CHOSEN if table[name].nunique() > 1]
    is_rival = (table[varied] != [chosen[name] for name in varied]).any(axis=1)
    rival = table[is_rival].iloc[0]
    differing = [name for name in varied if rival[name] != chosen[name]]
    return (
        f"Cross-validation chose {_spelled(chosen, varied)}, among {len(table)} candidates. "
        f"The next best, with {_spelled(rival, differing)}, has a loss {rival['margin']:.1%} "
        f"higher (standard error {rival['se']:.1%})."
    )


def _spelled(settings: Any, names: list[str]) -> str:
    return ", ".join(f"{name} = {settings[name]}" for name in names)


def _reference(coding: Coding) -> str:
    return f"{coding.name} is {coding.shown(coding.reference)}"
