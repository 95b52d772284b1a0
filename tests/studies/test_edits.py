"""Edited code is noticed, and only its own results are affected."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pandas as pd
import pytest

from gibbs import InputError, studies
from gibbs.studies.keeping.digest import digest_of
from gibbs.studies.study import find_study

HELPER = '''
import dataclasses, functools
import numba, numpy as np, pandas as pd
from scipy import stats
import gibbs

SHIFT, UNUSED, SETTINGS, CACHE = 0.0, 1, {"draws": 10, "names": {"a", "b", "c"}}, {}
WEIGHTS, TABLE, NOISE = np.arange(3.0), pd.DataFrame({"w": [1, 2]}), stats.t(3)
GRAPH = gibbs.Graph.chain(4)

class Base:
    def scale(self):
        return 2

@dataclasses.dataclass
class Shrink(Base):
    by: float = 0.5

@numba.njit
def compiled(y):
    return y + 11

@functools.cache
def cached(k):
    return k + 12

def shifted(y, power=1):
    """Moves it."""
    SETTINGS["last"] = CACHE[y] = y
    others = WEIGHTS, TABLE, NOISE, GRAPH.degrees, Shrink(), compiled, cached, round(y, ndigits=2)
    return y**power + SHIFT  # a comment

def other(y):
    return y + 13
'''
STUDY = """
import helper
from gibbs import studies

def first(y, seed):
    from late import nothing
    return helper.shifted(y) + nothing

STUDY = studies.Study(
    "s", {"a": lambda rng: 1.0, "b": lambda rng: 2.0},
    {"first": studies.each(first), "second": studies.each(lambda y, seed: helper.other(y))},
    {"score": lambda y, estimate: estimate}, replications=4, per_task=2,
)
"""


@pytest.fixture(autouse=True)
def files(in_a_new_folder):
    Path("code").mkdir()
    for name, text in {"helper": HELPER, "late": "nothing = 0\n", "s": STUDY}.items():
        Path("code", f"{name}.py").write_text(text)
    yield
    for name in "helper", "late":
        sys.modules.pop(name, None)


def edited(name, old, new):
    path = Path("code", f"{name}.py")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    sys.modules.pop("late", None)
    return find_study("code/s.py")


def digests(study):
    return {name: digest_of(part) for name, part in {**study.methods, **study.scenarios}.items()}


@pytest.mark.parametrize(
    ("file", "old", "new", "affected"),
    [
        ("helper", "0.0, 1,", "1e-12, 1,", "first"),
        ("helper", '"draws": 10', '"draws": 20', "first"),
        ("helper", "arange(3.0)", "arange(3.0) / 2", "first"),
        ("helper", "[1, 2]", "[1, 3]", "first"),
        ("helper", "stats.t(3)", "stats.t(4)", "first"),
        ("helper", "chain(4)", "lattice(2, 2)", "first"),
        ("helper", "return 2", "return 3", "first"),
        ("helper", "= 0.5", "= 0.6", "first"),
        ("helper", "y + 11", "y - 11", "first"),
        ("helper", "k + 12", "k + 21", "first"),
        ("helper", "power=1", "power=2", "first"),
        ("helper", "ndigits=2", "number=2", "first"),
        ("late", "0", "1", "first"),
        ("helper", "y + 13", "y + 14", "second"),
        ("s", "2.0", "3.0", "b"),
        ("helper", "0.0, 1,", "0.0, 2,", None),
        ("helper", '    """Moves it."""\n', "\n\n", None),
        ("helper", "# a comment", "", None),
    ],
)
def test_an_edit_changes_the_digests_of_just_what_uses_it(file, old, new, affected):
    before = digests(find_study("code/s.py"))
    after = digests(edited(file, old, new))
    assert {name for name in before if before[name] != after[name]} == {affected} - {None}


def test_a_digest_survives_use_pickling_and_another_process():
    study = find_study("code/s.py")
    before = digests(study)
    studies.replay(study, "a", "first", 0)
    assert digests(study) == before == digests(pickle.loads(cloudpickle.dumps(study)))
    script = "import s, gibbs.studies.keeping.digest as d; print(d.digest_of(s.STUDY.methods))"
    paths = os.pathsep.join(["code", str(Path(__file__).parents[2])])
    variables = os.environ | {"PYTHONPATH": paths, "PYTHONHASHSEED": "1"}
    elsewhere = subprocess.check_output([sys.executable, "-c", script], env=variables, text=True)
    assert elsewhere.strip() == digest_of(study.methods)


def test_old_and_new_code_are_never_averaged(run):
    run(find_study("code/s.py"), shard=(1, 2))
    study = edited("helper", "0.0, 1,", "5.0, 1,")
    assert studies.as_batch(study, "out").status().done == ("second.a.0-1", "second.b.0-1")
    with pytest.raises(InputError, match=r"(?s)method 'first' has changed.*accept_edits"):
        studies.collect(study, "out")
    assert run(study).complete
    assert studies.collect(study, "out")["mean"].tolist() == [6, 7, 14, 15]
    undone = edited("helper", "5.0, 1,", "0.0, 1,")
    assert "first.a.0-1" in studies.as_batch(undone, "out").status().done


def test_edits_that_are_accepted_keep_the_results(run, command):
    run(find_study("code/s.py"))
    for old, new in ("y + 13", "13 + y"), ("13 + y", "y + 10 + 3"):
        edited("helper", old, new)
        assert command("study collect code/s.py --out out")[0] == 2
        status, said = command("study run code/s.py --out out --accept-edits")
        assert status == 0 and "'second.a', 'second.b'" in said and ": done" not in said
    assert studies.as_batch(edited("helper", "y + 10 + 3", "y"), "out").status().missing


def test_a_job_refuses_a_module_that_was_edited_while_it_waited():
    tasks = studies.as_batch(find_study("code/s.py"), "out")._tasks
    sent = cloudpickle.dumps([tasks[0], tasks[-1]])
    edited("helper", "y + 13", "y + 14")
    first, second = pickle.loads(sent)
    first(), second()
    assert first.done and "'second' uses was edited" in second.error


def test_workers_import_the_modules_beside_a_study_and_record_what_made_it(command):
    assert command("study run code/s.py --workers 1")[0] == 0
    assert command("study collect code/s.py")[0] == 0
    assert pd.read_csv("results/s/summary.csv")["mean"].tolist() == [1, 2, 14, 15]
    first = json.loads(Path("results/s/record.json").read_text())["results"][0]
    made_by = first["made_by"]
    assert made_by["method"]["digest"] == digests(find_study("code/s.py"))["first"]
    assert {"graph-gibbs", "python", "numpy"} < made_by["versions"].keys() and made_by["processor"]
