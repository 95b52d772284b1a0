"""What is kept of each replication, and what happens when one fails."""

import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import mkdtemp
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gibbs import FitWarning, InputError, studies
from gibbs.batch.job import Job, pack
from gibbs.studies import Study, each
from gibbs.studies.study import find_study

FIXTURES = Path(__file__).parent / "fixtures"
SQUARE = {"mse": lambda y, estimate: estimate**2}


def normal_study(replications=10, metrics=SQUARE, **methods):
    return Study("s", {"a": lambda rng: rng.normal()}, methods, metrics, replications)


def together(estimator):
    return lambda data_sets, seeds: [[estimator(y)] for y in data_sets]


def data_of(study):
    return np.array([study.data_set("a", k) for k in range(study.replications)])


def fragile(y):
    if y > 1:
        raise np.linalg.LinAlgError("not positive definite")
    return y


def test_one_failure_loses_no_other_and_is_counted_named_and_replayed(run):
    study = normal_study(20, fine=together(float), fragile=together(fragile))
    y = data_of(study)
    bad = np.flatnonzero(y > 1)
    status = run(study)
    seed = study.method_seed("a", bad[0])
    assert status.done == ("fine.a.0-19",)
    assert f"Replication {bad[0]} (seed {seed}): LinAlgError" in status.failed["fragile.a.0-19"]

    with pytest.warns(FitWarning, match=f"'fragile' has no score in {len(bad)} of 20"):
        summary = studies.collect(study, "out").set_index("method")
        difference = studies.paired(study, "out", baseline="fine").iloc[0]
    assert summary["failed"].to_dict() == {"fine": 0, "fragile": len(bad)}
    assert summary.loc["fragile", "mean"] == pytest.approx(np.mean(y[y <= 1] ** 2))
    assert difference[["difference", "failed"]].tolist() == [0, len(bad)]
    scores = studies.scores(study, "out").query("method == 'fragile'")
    assert scores.dropna(subset="error")["replication"].tolist() == list(bad)
    with pytest.raises(np.linalg.LinAlgError):
        studies.replay(study, "a", "fragile", int(bad[0]))


def test_only_the_failed_replications_are_tried_again(run):
    fitted = []

    def method(y, seed):
        fitted.append(y)
        return y if Path("mended").exists() else fragile(y)

    study = normal_study(20, m=each(method))
    assert run(study).failed
    Path("mended").touch()
    fitted.clear()
    assert run(study).complete and fitted == [y for y in data_of(study) if y > 1]
    assert studies.collect(study, "out")["failed"].tolist() == [0]


def test_a_replication_that_kills_its_process_fails_alone():
    study = normal_study(3, m=together(float))
    fatal = data_of(study)[1]
    study = replace(study, methods={"m": together(lambda y: os._exit(1) if y == fatal else y)})
    assert "1 of 3 replications failed. Replication 1" in str(
        studies.as_batch(study, "out").run(workers=1)
    )
    assert studies.scores(study, "out")["mse"].notna().tolist() == [True, False, True]


def test_nan_is_a_failure_and_none_does_not_apply(run):
    methods = {
        "honest": together(float),
        "diverges": together(lambda y: y if abs(y) < 1 else np.nan),
        "broken": together(lambda y: np.nan),
    }
    study = normal_study(30, SQUARE | {"width": lambda y, estimate: None}, **methods)
    run(study)
    with pytest.warns(FitWarning, match="has no score") as caught:
        summary = studies.collect(study, "out")
    hard = int(np.sum(np.abs(data_of(study)) >= 1))
    assert len(caught) == 2 and set(summary["metric"]) == {"mse"}
    assert summary["failed"].tolist() == [0, hard, 30]
    assert summary["replications"].tolist() == [30, 30 - hard, 0]


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_failure_counts_at_every_level_and_so_does_an_absent_estimate(run):
    def levels(y, seed):
        return [SimpleNamespace(level=p) for p in ((1, 2) if y < 0 else (1,))]

    methods = {"some": each(levels), "none": each(lambda y, seed: 1 / 0)}
    study = normal_study(10, {"one": lambda y, estimate: 1}, **methods)
    run(study := replace(study, by=("level",)))
    failed = studies.collect(study, "out").set_index(["method", "level"])["failed"].to_dict()
    absent = np.sum(data_of(study) >= 0)
    assert failed == {("some", 1): 0, ("some", 2): absent, ("none", 1): 10, ("none", 2): 10}


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda data_sets, seeds: list(data_sets), "a bare float"),
        (lambda data_sets, seeds: [], "one answer for each"),
        (lambda data_sets, seeds: None, "one answer for each"),
    ],
)
def test_a_method_of_the_wrong_form_is_told_the_right_one(method, cause, run):
    (error,) = run(normal_study(2, m=method)).failed.values()
    assert cause in error and "studies.each" in error


def test_each_replication_keeps_its_own_seed_time_warnings_and_diagnostics():
    def method(y, seed):
        if y > 0:
            warnings.warn(f"{y} is high", stacklevel=1)
        time.sleep(0.001)
        return studies.Diagnosed([seed % 1000], rhat=1 + y**2, ess=7)

    study = normal_study(12, {"echo": lambda y, estimate: estimate}, m=each(method))
    with ThreadPoolExecutor(3) as threads:
        studies.as_batch(replace(study, per_task=2), "out").run(threads)
    scores, y = studies.scores(study, "out"), data_of(study)
    assert scores["warnings"].fillna("").tolist() == [f"{v} is high" if v > 0 else "" for v in y]
    assert (scores["seed"] % 1000 == scores["echo"]).all() and (scores["seconds"] >= 0.001).all()
    np.testing.assert_array_equal(scores[["rhat", "ess"]].T, [1 + y**2, np.full(12, 7)])


def test_more_replications_a_subset_or_a_new_metric_refit_nothing(run):
    sizes = []

    def method(data_sets, seeds):
        sizes.append(len(data_sets))
        return [[y] for y in data_sets]

    study = normal_study(10, m=method)
    run(study)
    run(study := replace(study, replications=15))
    y = data_of(study)
    subset = studies.collect(replace(study, replications=5), "out")
    assert subset["mean"].item() == pytest.approx(np.mean(y[:5] ** 2))
    with pytest.raises(InputError, match=r"(?s)incomplete.*partial=True"):
        studies.collect(replace(study, replications=16), "out")
    assert len(studies.scores(replace(study, replications=16), "out", partial=True)) == 15
    with pytest.warns(FitWarning, match="No replication of 'new.a'"):
        studies.collect(replace(study, methods={"m": method, "new": print}), "out", partial=True)

    study = replace(study, metrics={"bias": lambda y, e: e, "mse": lambda y, e: (e - 1) ** 2})
    assert run(study).complete and sizes == [10, 5]
    means = studies.collect(study, "out")["mean"]
    np.testing.assert_allclose(means, [y.mean(), np.mean((y - 1) ** 2)])


@pytest.mark.parametrize("name", ["value", "mean", "error", "seed", "scenario", "metric"])
def test_a_metric_may_have_any_name(name, run):
    run(study := normal_study(2, {name: lambda y, estimate: 3}, m=together(float)))
    assert studies.collect(study, "out")[["metric", "mean"]].to_numpy().tolist() == [[name, 3]]
    scores = studies.scores(study, "out")
    assert scores.columns.is_unique and scores.iloc[:, 4].tolist() == [3, 3]


def test_a_metric_that_raises_is_mended_without_a_refit(run):
    study = normal_study(3, SQUARE | {"bad": lambda y, estimate: estimate.z}, m=together(float))
    assert run(study).complete
    with pytest.warns(FitWarning, match="In bad: AttributeError"):
        assert studies.collect(study, "out")["failed"].tolist() == [0, 3]
    mended = replace(study, metrics={"bad": lambda y, estimate: estimate - y})
    assert studies.collect(mended, "out")[["mean", "failed"]].to_numpy().tolist() == [[0, 0]]


class Interval(NamedTuple):
    lower: np.ndarray
    upper: float

    @property
    def width(self):
        return self.upper - self.lower


@dataclass(frozen=True)
class Answer:
    interval: Interval
    table: pd.DataFrame
    others: dict


def test_estimates_come_back_as_they_were_with_no_pickle(run):
    table = pd.DataFrame({"id": ["01", None], "n": [1, 2], "x": [np.nan, 0.1 + 0.2]})
    table = table.assign(day=pd.to_datetime(["2020-01-01", None])).set_index(["n", "day"])
    others = {(1, "a"): [np.float32(0.1), None, True, -np.inf, 2**70], "set": {1}}
    arrays = [np.array(["a", "bc"]), np.zeros((0, 2), int), np.array([[True]]), np.array(1j)]
    answer = Answer(Interval(np.arange(6.0).reshape(2, 3).T, 9.0), table, others)
    method = each(lambda y, seed: [answer, table["x"], *arrays])
    run(study := normal_study(1, {"none": lambda y, estimate: 0}, m=method))
    back, series, *rest = studies.estimates(study, "out", "a", "m")[0]
    assert type(back) is Answer and back.others == others
    np.testing.assert_array_equal(back.interval.width, answer.interval.width, strict=True)
    pd.testing.assert_frame_equal(back.table, table, check_exact=True)
    pd.testing.assert_series_equal(series, table["x"], check_exact=True)
    for one, other in zip(rest, arrays, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)
    (path,) = Path("out").rglob("*.npz")
    with np.load(path, allow_pickle=False) as members:
        assert {type(members[name]) for name in members} == {bytes, np.ndarray}


def test_estimates_that_cannot_be_kept_are_scored_and_refitted_for_a_new_metric(run):
    study = normal_study(2, {"at_1": lambda y, f: f(1)}, m=together(lambda y: lambda x: 2 * x))
    run(study)
    assert studies.collect(study, "out")["mean"].item() == 2
    study = replace(study, metrics={"at_2": lambda y, f: f(2)})
    with pytest.raises(InputError, match="not kept, because they hold a function"):
        studies.collect(study, "out")
    assert run(study).complete and studies.collect(study, "out")["mean"].item() == 4


def test_a_scenario_that_ignores_its_generator_is_not_scored_on_other_data(run):
    study = normal_study(2, m=together(float))
    run(study := replace(study, scenarios={"a": lambda rng: np.random.default_rng().normal()}))
    with pytest.raises(InputError, match="other data each time"):
        studies.collect(replace(study, metrics={"gap": lambda y, e: e - y}), "out")


class Killed(BaseException):
    pass


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    per_task=st.lists(st.integers(1, 8), min_size=2, max_size=2),
    shards=st.integers(1, 3),
    jobs=st.integers(1, 5),
    workers=st.integers(1, 3),
    killed_at=st.integers(1, 28),
)
def test_scores_do_not_depend_on_tasks_shards_packing_workers_or_a_kill(
    per_task, shards, jobs, workers, killed_at
):
    calls = []

    def noisy(y, seed):
        calls.append(seed)
        if len(calls) == killed_at:
            raise Killed
        return fragile(2 * y) + np.random.default_rng(seed).normal()

    methods = {
        "singly": each(noisy),
        "together": lambda ys, seeds: [[noisy(*pair)] for pair in zip(ys, seeds, strict=True)],
    }
    study = replace(normal_study(7, **methods), per_task=per_task[0])
    study = replace(study, scenarios={**study.scenarios, "b": lambda rng: rng.random()})
    folder = mkdtemp(dir=".")
    with suppress(Killed):
        for tasks in pack(studies.as_batch(study, folder)._tasks, jobs):
            with suppress(SystemExit):  # as a job with a failure ends
                Job(list(tasks), minutes=60)()
    assert len(calls) == killed_at
    study = replace(study, per_task=per_task[1])
    with ThreadPoolExecutor(workers) as threads:
        for shard in range(shards):
            studies.as_batch(study, folder).run(threads, shard=(shard + 1, shards))

    scores = studies.scores(study, folder)
    assert len(scores) == 28 and scores["error"].notna().any()
    for row in scores.itertuples():
        y = study.data_set(row.scenario, row.replication)
        noise = np.random.default_rng(study.method_seed(row.scenario, row.replication)).normal()
        np.testing.assert_equal(row.mse, np.nan if 2 * y > 1 else (2 * y + noise) ** 2)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_worker_keeps_what_it_finished_when_its_driver_is_stopped(ending, run):
    Path("s.py").write_text(
        "import pathlib, time\nfrom gibbs import studies\ndone = []\n"
        "def method(y, seed):\n"
        "    done.append(y)\n"
        "    if len(done) == 4 and not pathlib.Path('stalled').exists():\n"
        "        pathlib.Path('stalled').touch()\n"
        "        time.sleep(100)\n"
        "    return y\n"
        "STUDY = studies.Study('s', {'a': lambda rng: rng.normal()}, {'m': studies.each(method)},\n"
        "                      {'y': lambda y, e: e}, 6)\n"
    )
    words = [sys.executable, "-m", "gibbs", "study", "run", "s.py", "--out", "out"]
    with subprocess.Popen(words) as driver:
        while not Path("stalled").exists() and driver.poll() is None:
            time.sleep(0.05)
        driver.send_signal(ending)
    study, deadline = find_study("s.py"), time.monotonic() + 30
    while not list(Path("out").rglob("0-*.npz")):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert run(study).complete
    assert sorted(path.name[:3] for path in Path("out").rglob("*.npz"))[-1] == "3-5"
    assert studies.scores(study, "out")["y"].tolist() == data_of(study).tolist()


def saved_study(folder, edit=("", "")):
    Path("centre.py").write_text((FIXTURES / "centre.txt").read_text().replace(*edit))
    if not Path("out").exists():
        shutil.copytree(FIXTURES / folder, "out")
    return find_study("centre.py")


def test_a_folder_with_only_scores_is_collected_extended_and_then_watched(run):
    study = saved_study("scores-only")
    expected = pd.read_csv("out/summary.csv").assign(failed=0)
    pd.testing.assert_frame_equal(studies.collect(study, "out"), expected)
    assert studies.as_batch(study, "out").results()["sample.uniform.2-3"].shape == (4, 5)

    run(longer := replace(study, replications=5))
    assert [path.name[:3] for path in Path("out").rglob("*.npz")] == ["4-4"]
    assert studies.collect(longer, "out")["replications"].tolist() == [5, 5]
    with pytest.raises(InputError, match="has changed"):
        studies.collect(saved_study("scores-only", ("0.75", "0.8")), "out")


def test_replications_of_format_version_1_still_open():
    study = saved_study("replications-v1")
    studies.accept_edits(study, "out")  # for a Python other than the one that wrote them
    expected = pd.read_csv(FIXTURES / "scores-only" / "summary.csv").assign(failed=0)
    pd.testing.assert_frame_equal(studies.collect(study, "out"), expected)
    first = studies.estimates(study, "out", "uniform", "sample")[3][0]
    assert first == (0.25, np.quantile(study.data_set("uniform", 3), 0.25))


def test_a_damaged_file_is_named(run):
    run(study := normal_study(2, m=together(float)))
    (path,) = Path("out").rglob("*.npz")
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=f"Cannot read .*{path.name}.*Delete it"):
        studies.collect(study, "out")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"per_task": 0}, "per_task"),
        ({"methods": [float]}, "no names"),
        ({"metrics": {"mse": 0.3}}, "cannot be called"),
        ({"by": ("method",)}, "something else"),
        ({"methods": {"m": print, "m.a": print}, "scenarios": {"a.b": print, "b": print}}, "dot"),
    ],
)
def test_a_bad_declaration_is_refused_before_anything_runs(change, cause):
    with pytest.raises(InputError, match=cause):
        studies.as_batch(replace(normal_study(m=together(float)), **change), "out")
