"""Every replication's scores, from its file or, for a new metric, from its kept estimates."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.errors import InputError
from gibbs.studies.declaration import Study
from gibbs.studies.keeping.digest import digest_of
from gibbs.studies.keeping.store import EstimateReader, Kept, Replication
from gibbs.studies.running.pairing import Pairing

_DIAGNOSTICS = "seconds", "rhat", "ess", "warnings", "error"


class Scored(NamedTuple):
    """One replication. `labels` and `scores` have an entry for each of its estimates.

    A label is the tuple of its values of `by`. `metric_errors` are by the metric's name.
    """

    scenario: str
    method: str
    seed: int
    replication: Replication
    labels: list[tuple[Any, ...]]
    scores: list[dict[str, float | None]]
    metric_errors: dict[str, str]
    provenance: dict[str, Any]

    @property
    def error(self) -> str | None:
        """The first line of the fit's error, or else any errors of metrics."""
        if self.replication.error:
            return self.replication.error.partition("\n")[0]
        return "; ".join(f"In {name}: {text}" for name, text in self.metric_errors.items()) or None


def current_scores(pairing: Pairing, folder: Path, numbers: range) -> Iterator[Scored]:
    """Of those among the `numbers` that can be collected."""
    study, reader, checked = pairing.study, EstimateReader(), False
    for number, kept in sorted(pairing.store(folder).current(numbers).items()):
        if not pairing.is_usable(kept):
            continue
        stored = kept.replication
        if not (stored.error or pairing.is_scored(kept)):
            if not checked:
                _require_repeatable(pairing, number)
                checked = True
            data = study.data_set(pairing.scenario, number)
            stored = pairing.scored(stored, data, reader.estimates_of(kept))
        yield _by_name(pairing, kept, stored)


def _by_name(pairing: Pairing, kept: Kept, stored: Replication) -> Scored:
    study = pairing.study
    keys = {name: pairing.score_key(name, kept) for name in study.metrics}
    labels, scores = [], []
    for estimate in range(stored.count):
        labels.append(tuple(stored.labels[name][estimate] for name in study.by))
        scores.append({name: stored.scores[key][estimate] for name, key in keys.items()})
    errors = stored.metric_errors
    by_metric = {name: errors[key] for name, key in keys.items() if key in errors}
    seed = study.method_seed(pairing.scenario, stored.number)
    return Scored(
        pairing.scenario, pairing.method, seed, stored, labels, scores, by_metric, kept.provenance
    )


def _require_repeatable(pairing: Pairing, number: int) -> None:
    first, second = (pairing.study.data_set(pairing.scenario, number) for _ in range(2))
    if digest_of(first) != digest_of(second):
        raise InputError(
            f"The scenario {pairing.scenario!r} gives other data each time, so the kept estimates "
            "cannot be scored by a new metric.",
            "Draw only from the generator that it is given.",
        )


def score_table(study: Study, replications: Iterable[Scored]) -> pd.DataFrame:
    """A row for each estimate, and one for each replication that has none."""
    rows = []
    for one in replications:
        stored = one.replication
        diagnostics = stored.seconds, stored.rhat, stored.ess, "\n".join(stored.warnings) or None
        nothing = [((np.nan,) * len(study.by), dict.fromkeys(study.metrics))]
        for label, scores in list(zip(one.labels, one.scores, strict=True)) or nothing:
            values = [np.nan if score is None else score for score in scores.values()]
            start = one.scenario, one.method, *label, stored.number, one.seed
            rows.append((*start, *values, *diagnostics, one.error))
    own = {"scenario", "method", "replication", "seed", *_DIAGNOSTICS}
    labels = [f"by:{name}" if name in own else name for name in study.by]
    metrics = [f"metric:{name}" if name in {*own, *labels} else name for name in study.metrics]
    columns = ["scenario", "method", *labels, "replication", "seed", *metrics, *_DIAGNOSTICS]
    return pd.DataFrame(rows, columns=columns)


def plain_score_table(study: Study, replications: Iterable[Scored]) -> pd.DataFrame:
    """The same with no diagnostics, so that every column has its own name."""
    return pd.DataFrame(
        {"scenario": one.scenario, "method": one.method, "replication": one.replication.number}
        | dict(zip(study.by, label, strict=True))
        | {name: np.nan if score is None else score for name, score in scores.items()}
        for one in replications
        for label, scores in zip(one.labels, one.scores, strict=True)
    )
