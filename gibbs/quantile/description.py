"""What a fit is, in plain sentences."""

from collections.abc import Iterator
from typing import Any

from gibbs.quantile.fit_file import Stored
from gibbs.quantile.selection.choice import choice_table
from gibbs.quantile.settings import CHOSEN


def describe(stored: Stored) -> Iterator[str]:
    settings, labels = stored.record["settings"], stored.timeline.labels
    if len(table := choice_table(stored.record.get("choice", []))) > 1:
        varied = [name for name in CHOSEN if table[name].nunique() > 1]
        rival = table[(table[varied] != [settings[name] for name in varied]).any(axis=1)].iloc[0]
        differing = [name for name in varied if rival[name] != settings[name]]
        yield (
            f"Cross-validation chose {_spelled(settings, varied)}, among {len(table)} candidates. "
            f"The next best, with {_spelled(rival, differing)}, has a loss {rival['margin']:.1%} "
            f"higher (standard error {rival['se']:.1%})."
        )
    if labels:
        yield f"There are results for {len(labels):,} periods, from {labels[0]} to {labels[-1]}."
    if stored.codings:
        values = (
            f"{one.name} is {format(one.reference, '' if one.others else '.6g')}"
            for one in stored.codings
        )
        yield f"The surface stands where {' and '.join(values)}."
    if settings["model"] == "joint-log" and stored.record["covariates"]:
        shift = f" + {stored.record['shift']:.3g}" * bool(stored.record["shift"])
        yield f"Coefficients are effects on log(value{shift})."


def _spelled(settings: Any, names: list[str]) -> str:
    return ", ".join(f"{name} = {settings[name]}" for name in names)
