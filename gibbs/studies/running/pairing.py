"""One method in one scenario: the unit whose code is checked and whose results are kept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.errors import InputError
from gibbs.studies.declaration import Metric, Study
from gibbs.studies.keeping.provenance import Code
from gibbs.studies.keeping.store import UNRECORDED, Kept, Replication, Store


@dataclass(frozen=True)
class Pairing:
    """Its `study` holds no other method or scenario, so that a job is sent only what it needs."""

    study: Study
    method: str
    scenario: str
    method_code: Code
    scenario_code: Code
    metric_codes: dict[str, Code]

    @property
    def name(self) -> str:
        return f"{self.method}.{self.scenario}"

    @property
    def numbers(self) -> range:
        return range(self.study.replications)

    def store(self, folder: Path) -> Store:
        return Store(folder, self.name, f"{self.method_code.digest}-{self.scenario_code.digest}")

    def require_same_code(self) -> None:
        parts = [
            (self.method, self.method_code, self.study.methods[self.method]),
            (self.scenario, self.scenario_code, self.study.scenarios[self.scenario]),
            *((name, code, self.study.metrics[name]) for name, code in self.metric_codes.items()),
        ]
        for name, code, part in parts:
            if not code.still_describes(part):
                raise InputError(
                    f"A module that {name!r} uses was edited after the study was loaded.",
                    "Run the study again, in a new session.",
                )

    def score_key(self, metric: str, kept: Kept) -> str:
        return metric if kept.code == UNRECORDED else self.metric_codes[metric].digest

    def is_scored(self, kept: Kept) -> bool:
        """Whether it was scored by all the present metrics, and labelled by the present `by`."""
        stored = kept.replication
        has_scores = all(self.score_key(name, kept) in stored.scores for name in self.metric_codes)
        return has_scores and all(label in stored.labels for label in self.study.by)

    def is_usable(self, kept: Kept) -> bool:
        """Whether it can be collected without a new fit. A failure can: it is counted."""
        stored = kept.replication
        return bool(stored.error) or stored.estimates_lacking is None or self.is_scored(kept)

    def scored(self, replication: Replication, data: Any, estimates: Sequence[Any]) -> Replication:
        """With its labels and scores. A metric that raises spoils no other."""
        labels = {name: [_label(one, name) for one in estimates] for name in self.study.by}
        scores, errors = {}, {}
        for name, metric in self.study.metrics.items():
            key = self.metric_codes[name].digest
            scores[key], error = _scores(metric, data, estimates)
            if error:
                errors[key] = error
        return replace(
            replication, count=len(estimates), labels=labels, scores=scores, metric_errors=errors
        )


def pairings(study: Study) -> list[Pairing]:
    methods, scenarios, metrics = (
        {name: Code.of(part) for name, part in parts.items()}
        for parts in (study.methods, study.scenarios, study.metrics)
    )
    found = []
    for method in methods:
        for scenario in scenarios:
            alone = replace(
                study,
                methods={method: study.methods[method]},
                scenarios={scenario: study.scenarios[scenario]},
                published=None,
            )
            codes = methods[method], scenarios[scenario], metrics
            found.append(Pairing(alone, method, scenario, *codes))
    if len({pairing.name for pairing in found}) < len(found):
        raise InputError(
            "Two pairs of a method and a scenario have the same name when joined by a dot.",
            "Rename one of them.",
        )
    return found


def _scores(
    metric: Metric, data: Any, estimates: Iterable[Any]
) -> tuple[list[float | None], str | None]:
    scores: list[float | None] = []
    failure = None
    for estimate in estimates:
        try:
            score = metric(data, estimate)
            scores.append(None if score is None else float(score))
        except Exception as error:
            scores.append(np.nan)
            failure = f"{type(error).__name__}: {error}"
    return scores, failure


def _label(estimate: Any, name: str) -> Any:
    if not hasattr(estimate, name):
        raise InputError(
            f"The study is by {name!r}, but a {type(estimate).__name__} has no such attribute.",
            "Return estimates that have it, such as named tuples.",
        )
    label = getattr(estimate, name)
    if isinstance(label, np.generic):
        label = label.item()
    return label if isinstance(label, bool | int | float | str | None) else str(label)
