"""Means and paired differences over replications, with their Monte Carlo errors and failures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.errors import Message, examples, worded
from gibbs.studies.declaration import Study
from gibbs.studies.scoring import Scored


class Cell(NamedTuple):
    scenario: str
    method: str
    label: tuple[Any, ...]
    metric: str

    def columns(self) -> tuple[Any, ...]:
        return self.scenario, self.method, *self.label, self.metric


def cell_scores(study: Study, replications: Sequence[Scored]) -> dict[Cell, pd.Series]:
    """Each cell's scores by replication, with NaN for a failure.

    A replication fails in a cell if it raised, scored NaN, or lacks an estimate that others have.
    One to which the metric does not apply is left out, and so is a cell that has only those.
    """
    found = {}
    for (scenario, method), own in _by_pairing(replications).items():
        in_scenario = (one for one in replications if one.scenario == scenario)
        labels = _labels(own) or _labels(in_scenario) or [(np.nan,) * len(study.by)]
        for label in labels:
            for metric in study.metrics:
                scores = {one.replication.number: _score(one, label, metric) for one in own}
                if applying := {k: score for k, score in scores.items() if score is not None}:
                    found[Cell(scenario, method, label, metric)] = pd.Series(applying, dtype=float)
    return dict(sorted(found.items(), key=lambda item: list(study.metrics).index(item[0].metric)))


def _by_pairing(replications: Sequence[Scored]) -> dict[tuple[str, str], list[Scored]]:
    groups = defaultdict(list)
    for one in replications:
        groups[one.scenario, one.method].append(one)
    return groups


def _labels(replications: Iterable[Scored]) -> list[tuple[Any, ...]]:
    return list(dict.fromkeys(label for one in replications for label in one.labels))


def _score(one: Scored, label: tuple[Any, ...], metric: str) -> float | None:
    """Estimates with the same label are averaged first, since they are not independent."""
    scores = [own[metric] for its, own in zip(one.labels, one.scores, strict=True) if its == label]
    if not scores:
        return np.nan
    applying = [score for score in scores if score is not None]
    return sum(applying) / len(applying) if applying else None


def _mean_error_and_counts(scores: pd.Series) -> tuple[float, float, int, int]:
    with np.errstate(invalid="ignore"):  # an infinite score has no standard error
        return scores.mean(), scores.sem(), scores.count(), int(scores.isna().sum())


def means(study: Study, cells: dict[Cell, pd.Series]) -> pd.DataFrame:
    rows = [(*cell.columns(), *_mean_error_and_counts(scores)) for cell, scores in cells.items()]
    columns = [*study.cell, "metric", "mean", "se", "replications", "failed"]
    return pd.DataFrame(rows, columns=columns)


def differences(study: Study, cells: dict[Cell, pd.Series], baseline: str) -> pd.DataFrame:
    """A pair fails if either of its two does."""
    rows = []
    for cell, scores in cells.items():
        baselines = cells.get(cell._replace(method=baseline))
        if cell.method != baseline and baselines is not None:
            shared = scores.index.intersection(baselines.index)
            gaps = scores[shared] - baselines[shared]
            rows.append((*cell.columns(), *_mean_error_and_counts(gaps)))
    columns = [*study.cell, "metric", "difference", "se", "replications", "failed"]
    return pd.DataFrame(rows, columns=columns)


def runs(replications: Sequence[Scored], cells: dict[Cell, pd.Series]) -> pd.DataFrame:
    """For each method in each scenario: failures, warnings, time and convergence."""
    failed, rows = _failed_numbers(cells), []
    for (scenario, method), own in _by_pairing(replications).items():
        fits = pd.DataFrame([vars(one.replication) for one in own])
        rows.append(
            {
                "scenario": scenario,
                "method": method,
                "replications": len(own),
                "failed": len(failed[scenario, method]),
                "warned": int(fits["warnings"].map(bool).sum()),
                "seconds": fits["seconds"].mean(),
                "worst_rhat": fits["rhat"].max(),
                "least_ess": fits["ess"].min(),
            }
        )
    return pd.DataFrame(rows)


def doubts(replications: Sequence[Scored], cells: dict[Cell, pd.Series]) -> Iterator[Message]:
    """What a reader of the means must know."""
    failed = _failed_numbers(cells)
    for method in dict.fromkeys(one.method for one in replications):
        own = [one for one in replications if one.method == method]
        failures = [one for one in own if one.replication.number in failed[one.scenario, method]]
        if failures:
            yield _of_failures(failures, len(own))
    versions = defaultdict(set)
    for one in replications:
        for library, version in one.provenance.get("versions", {}).items():
            versions[one.method, library].add(version)
    mixed = [pair for pair, found in versions.items() if len(found) > 1]
    if mixed:
        methods, libraries = (dict.fromkeys(names) for names in zip(*mixed, strict=True))
        yield Message(
            f"The replications of {examples(methods)} were made by several versions of "
            f"{examples(libraries)}.",
            "If those could give different results, run the study in a new folder.",
        )


def _failed_numbers(cells: dict[Cell, pd.Series]) -> dict[tuple[str, str], set[int]]:
    """By scenario and method, the replications that failed in any cell."""
    failed: dict[tuple[str, str], set[int]] = defaultdict(set)
    for cell, scores in cells.items():
        failed[cell.scenario, cell.method].update(scores.index[scores.isna()])
    return failed


def _of_failures(failures: list[Scored], total: int) -> Message:
    first = failures[0]
    reason = (first.error or "a score is NaN, or an estimate is absent").rstrip(".")
    number, scenario, method = first.replication.number, first.scenario, first.method
    return Message(
        f"{method!r} has no score in {len(failures):,} of {total:,} replications, and its means "
        f"leave those out, which may flatter it. The first is replication {number} of "
        f"{scenario!r}: {reason}.",
        "To look into it, "
        + worded(
            python=f"call studies.replay(study, {scenario!r}, {method!r}, {number}).",
            command=f"run: gibbs study replay STUDY {scenario} {method} {number}",
        ),
    )
