"""What can be done with a study: find it, run it, and read its results."""

import runpy
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.batch.imports import is_installed, make_importable
from gibbs.data.checks import whole_number
from gibbs.errors import FitWarning, InputError, examples, setting, worded
from gibbs.studies import summaries
from gibbs.studies.declaration import Study
from gibbs.studies.keeping.store import EstimateReader
from gibbs.studies.output.report import write_report
from gibbs.studies.running.fitting import estimates_in
from gibbs.studies.running.pairing import Pairing
from gibbs.studies.running.tasks import StudyBatch
from gibbs.studies.scoring import Scored, current_scores, score_table

BUILT_IN = {"quantile": "gibbs.studies.quantile"}
_BESIDE_LAST_STUDY: list[str] = []  # modules


def find_study(name: str, quick: bool = False) -> Study:
    """`STUDY`, or `QUICK`, from a built-in declaration or from a Python file."""
    if name in BUILT_IN:
        declared = vars(import_module(BUILT_IN[name]))
    elif Path(name).is_file():
        declared = _run_file(Path(name).resolve())
    else:
        raise InputError(
            f"There is no study {name!r}.", f"Give {', '.join(BUILT_IN)} or a Python file."
        )
    variable = "QUICK" if quick else "STUDY"
    if not isinstance(declared.get(variable), Study):
        raise InputError(f"{name} does not set {variable}.", "Set it to a gibbs.studies.Study.")
    return declared[variable]


def _run_file(path: Path) -> dict[str, Any]:
    """As `python FILE` would, with the modules beside it importable, and read afresh."""
    while _BESIDE_LAST_STUDY:
        sys.modules.pop(_BESIDE_LAST_STUDY.pop(), None)
    make_importable([str(path.parent)])
    invalidate_caches()
    before = set(sys.modules)
    declared = runpy.run_path(str(path))
    for name in sys.modules.keys() - before:
        file = getattr(sys.modules[name], "__file__", None)
        is_beside = file and Path(file).is_relative_to(path.parent) and not is_installed(file)
        if is_beside and not name.startswith("gibbs."):
            _BESIDE_LAST_STUDY.append(name)
    return declared


def with_methods(study: Study, names: Sequence[str]) -> Study:
    return replace(study, methods=_chosen("method", study.methods, names))


def with_scenarios(study: Study, names: Sequence[str]) -> Study:
    return replace(study, scenarios=_chosen("scenario", study.scenarios, names))


def _chosen(kind: str, parts: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    if unknown := [name for name in names if name not in parts]:
        raise InputError(f"No {kind} {examples(unknown)}.", f"Choose from: {', '.join(parts)}.")
    return {name: parts[name] for name in names}


def as_batch(study: Study, folder: str | Path) -> StudyBatch:
    """The study's tasks as a `gibbs.batch.Batch`, whose results go in the `folder`.

    Running it fits only the replications that are missing, that failed, or whose code has changed.

    >>> from gibbs import studies
    >>> studies.as_batch(studies.quantile.QUICK, "results").status().done
    ()
    """
    return StudyBatch(study, folder)


def accept_edits(study: Study, folder: str | Path) -> list[str]:
    """Declare that the latest edits of the methods and scenarios change no result.

    Returns each METHOD.SCENARIO whose replications count again.

    >>> from dataclasses import replace
    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "sums", {"ones": lambda rng: np.ones(3)}, {"sum": studies.each(lambda y, _: y.sum())},
    ...     {"bias": lambda y, estimate: estimate - 3}, replications=2,
    ... )
    >>> _ = studies.as_batch(study, "sums").run(workers=1)
    >>> tidier = replace(study, methods={"sum": studies.each(lambda y, _: np.sum(y))})
    >>> studies.accept_edits(tidier, "sums")
    ['sum.ones']
    """
    return as_batch(study, folder).accept_edits()


def replay(study: Study, scenario: str, method: str, replication: int) -> list[Any]:
    """Fit and score one replication here and now, for a debugger. Any error is raised.

    Nothing is read or written. Returns the estimates; `study.data_set` gives the data.

    >>> from gibbs import studies
    >>> estimates = studies.replay(studies.quantile.QUICK, "i", "laplace", 2)
    >>> [estimate.quantile for estimate in estimates]
    [0.1, 0.3, 0.5, 0.7, 0.9]
    """
    study = with_methods(with_scenarios(study, [scenario]), [method])
    data = study.data_set(scenario, whole_number(replication, "replication", 0))
    (answer,) = study.methods[method]([data], [study.method_seed(scenario, replication)])
    found = estimates_in(answer)
    for metric in study.metrics.values():
        for estimate in found:
            metric(data, estimate)
    return found


def estimates(study: Study, folder: str | Path, scenario: str, method: str) -> dict[int, list[Any]]:
    """The kept estimates of one method in one scenario, by the replication's number.

    A replication that is missing or failed has no entry.

    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "sums", {"ones": lambda rng: np.ones(3)}, {"n": studies.each(lambda y, _: len(y))},
    ...     {"bias": lambda y, estimate: estimate - 3}, replications=2,
    ... )
    >>> _ = studies.as_batch(study, "sums").run(workers=1)
    >>> studies.estimates(study, "sums", "ones", "n")
    {0: [3], 1: [3]}
    """
    batch = as_batch(with_methods(with_scenarios(study, [scenario]), [method]), folder)
    (pairing,) = batch.pairings
    reader, found = EstimateReader(), {}
    for number, kept in sorted(pairing.store(batch.folder).current(pairing.numbers).items()):
        if reason := kept.replication.estimates_lacking:
            raise InputError(
                f"The estimates of {method!r} were not kept, because {reason}.",
                "Use studies.replay to fit one again.",
            )
        if not kept.replication.error:
            found[number] = reader.estimates_of(kept)
    return found


def scores(study: Study, folder: str | Path, *, partial: bool = False) -> pd.DataFrame:
    """A row for each replication, and each value of `by` within it.

    The columns are the cell's, replication, seed, the metrics, seconds, rhat, ess, warnings and
    error. A metric that shares its name with one of the others is called `metric:NAME` here. The
    arguments are as in `collect`.

    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "sums", {"ones": lambda rng: np.ones(3)}, {"sum": studies.each(lambda y, _: y.sum())},
    ...     {"bias": lambda y, estimate: estimate - 3}, replications=2,
    ... )
    >>> _ = studies.as_batch(study, "sums").run(workers=1)
    >>> studies.scores(study, "sums")[["replication", "bias"]].to_numpy().tolist()
    [[0.0, 0.0], [1.0, 0.0]]
    """
    return score_table(study, _replications(study, folder, partial))


def collect(study: Study, folder: str | Path, *, partial: bool = False) -> pd.DataFrame:
    """A row for each cell and metric, with its mean and that mean's Monte Carlo standard error.

    `replications` counts the scores in the mean, and `failed` those that raised or were NaN. If any
    did, there is a `FitWarning`.

    Args:
        study: The study that was run, or one with fewer methods, scenarios or replications, or with
            other metrics.
        folder: Where its batch wrote the results.
        partial: Take the replications that are finished. Otherwise a missing one is an error.

    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "sums", {"ones": lambda rng: np.ones(3)},
    ...     {"sum": lambda data_sets, seeds: [[y.sum()] for y in data_sets]},
    ...     {"error": lambda y, estimate: estimate - 3}, replications=2,
    ... )
    >>> _ = studies.as_batch(study, "sums").run(workers=1)
    >>> studies.collect(study, "sums")
      scenario method metric  mean   se  replications  failed
    0     ones    sum  error   0.0  0.0             2       0
    """
    return summaries.means(study, _cells(study, _replications(study, folder, partial)))


def paired(
    study: Study, folder: str | Path, baseline: str, *, partial: bool = False
) -> pd.DataFrame:
    """Each method less the `baseline`, on the same data sets, for each cell and metric.

    The columns are the cell's, metric, difference, se, replications, and `failed` for the pairs in
    which either of the two failed. The other arguments are as in `collect`.

    >>> from gibbs import studies
    >>> methods = {"y": studies.each(lambda y, _: y), "more": studies.each(lambda y, _: y + 1)}
    >>> study = studies.Study(
    ...     "shift", {"dice": lambda rng: rng.integers(6)}, methods,
    ...     {"size": lambda y, estimate: estimate}, replications=5,
    ... )
    >>> _ = studies.as_batch(study, "shift").run(workers=1)
    >>> studies.paired(study, "shift", baseline="y")
      scenario method metric  difference   se  replications  failed
    0     dice   more   size         1.0  0.0             5       0
    """
    _chosen("method", study.methods, [baseline])
    cells = _cells(study, _replications(study, folder, partial))
    return summaries.differences(study, cells, baseline)


def report(
    study: Study, folder: str | Path, baseline: str | None = None, *, partial: bool = False
) -> list[Path]:
    """Write the study's tables and figures in its folder, as `gibbs study collect` does.

    The `baseline` of the paired differences is by default the first method. The other arguments
    are as in `collect`. Returns the files.

    >>> from gibbs import studies
    >>> study = studies.Study(
    ...     "mean", {"normal": lambda rng: rng.normal()}, {"y": studies.each(lambda y, _: y)},
    ...     {"mse": lambda y, estimate: estimate**2}, replications=5,
    ... )
    >>> _ = studies.as_batch(study, "mean").run(workers=1)
    >>> [path.name for path in studies.report(study, "mean")][:3]
    ['summary.csv', 'summary.md', 'summary.tex']
    """
    baseline = next(iter(study.methods), "") if baseline is None else baseline
    _chosen("method", study.methods, [baseline])
    replications = _replications(study, folder, partial)
    return write_report(study, replications, _cells(study, replications), baseline, Path(folder))


def _cells(study: Study, replications: list[Scored]) -> dict[summaries.Cell, pd.Series]:
    cells = summaries.cell_scores(study, replications)
    for doubt in summaries.doubts(replications, cells):
        warnings.warn(doubt, FitWarning, stacklevel=3)
    return cells


def _replications(study: Study, folder: str | Path, partial: bool) -> list[Scored]:
    batch, found, unfinished = as_batch(study, folder), [], []
    for pairing in batch.pairings:
        own = list(current_scores(pairing, batch.folder, pairing.numbers))
        found += own
        if len(own) < study.replications:
            unfinished.append(pairing)
    if unfinished and not (partial and found):
        raise _incomplete(batch, unfinished, some_finished=bool(found))
    present = {(one.method, one.scenario) for one in found}
    if absent := [one.name for one in unfinished if (one.method, one.scenario) not in present]:
        cause = f"No replication of {examples(absent)} is finished, so no table shows them."
        warnings.warn(FitWarning(cause, "Run the study again."), stacklevel=3)
    return found


def _incomplete(batch: StudyBatch, unfinished: list[Pairing], some_finished: bool) -> InputError:
    cause = [f"The study in {batch.folder} is incomplete. {batch.status()}", *batch.refits()]
    remedy = "Run it again"
    if any(pairing.store(batch.folder).outdated(pairing.numbers) for pairing in unfinished):
        accepting = worded(python="call studies.accept_edits", command="give --accept-edits")
        remedy += ", or " + accepting + " if the edits change no result"
    if some_finished:
        remedy += ". For the replications that are finished, give " + setting("partial", True)
    return InputError("\n".join(cause), remedy + ".")


def compare(study: Study, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary with the published figures, and whether each is `within` its tolerance.

    Args:
        study: One that declares `published` figures.
        summary: From `collect`.

    >>> from gibbs import studies
    >>> cell = {"scenario": "i", "method": "horseshoe-published", "quantile": 0.5, "metric": "mse"}
    >>> summary = pd.DataFrame([cell | {"mean": 9.0}])
    >>> studies.compare(studies.quantile.STUDY, summary)["within"].tolist()
    [False]
    """
    if study.published is None:
        raise InputError(
            f"The study {study.name!r} declares no published figures to compare with.",
            "Give it `published`, or only collect it.",
        )
    table = summary.merge(study.published(), how="left", on=[*study.cell, "metric"])
    relative, absolute = np.transpose(
        [study.tolerances.get(m, (np.inf, 0)) for m in table["metric"]]
    )
    close = abs(table["mean"] - table["published"]) <= relative * abs(table["published"]) + absolute
    return table.assign(within=close | ~table["binding"].eq(True))
