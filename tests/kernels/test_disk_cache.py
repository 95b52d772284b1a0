import os
import subprocess
import sys

import pytest
from gibbs.kernels.lanes.disk_cache import kernel_sources, modules_behind

CALLER = """
from gibbs.kernels.lanes.jit import kernel, lane_array
from gibbs.kernels.lanes.lane_types import Rows
from callee import number

@kernel
def fill(out: Rows) -> None:
    out[0] = number()

out = lane_array(1, 2)
fill(out)
print(out[0, 0], "cached" if fill.for_width(2).stats.cache_hits else "compiled")
"""
CALLEE = "from gibbs.kernels.lanes.jit import inline\n@inline\ndef number():\n    return {}\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def run(number, cache=tmp_path / "cache"):
        (tmp_path / "callee.py").write_text(CALLEE.format(number))
        environment = {**os.environ, "GIBBS_CACHE_DIR": str(cache)}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, env=environment, text=True).strip()

    return run


def test_code_is_reused_until_a_callee_in_another_file_changes(run):
    assert [run(1.0), run(1.0), run(2.0)] == ["1.0 compiled", "1.0 cached", "2.0 compiled"]


def test_a_truncated_entry_is_compiled_again(run, tmp_path):
    run(1.0)
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert run(1.0) == "1.0 compiled"


def test_damaged_machine_code_is_compiled_again(run, tmp_path):
    run(1.0)
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    code = whole.index(b"\x7fELF") + 64
    entry.write_bytes(whole[:code] + b"\xcc" * 200 + whole[code + 200 :])
    assert [run(1.0), run(1.0)] == ["1.0 compiled", "1.0 cached"]


def test_entries_that_go_unused_for_a_month_are_removed(run, tmp_path):
    run(1.0), run(2.0)
    (tmp_path / "cache" / "notes.txt").touch()
    for path in (tmp_path / "cache").iterdir():
        os.utime(path, (0, 0))
    steps = [run(number) for number in (1.0, 3.0, 1.0, 2.0)]
    assert steps == ["1.0 cached", "3.0 compiled", "1.0 cached", "2.0 compiled"]
    assert (tmp_path / "cache" / "notes.txt").exists()


def test_nothing_need_be_writable(run, tmp_path):
    # A folder below a file cannot be made even by root, who ignores permissions.
    assert run(1.0, cache=tmp_path / "caller.py" / "cache") == "1.0 compiled"
    assert {path.name for path in tmp_path.iterdir()} == {"caller.py", "callee.py"}


READERS = """
import sys, numpy as np, callee
from gibbs.extending import Rows, inline, kernel

NUMBER = callee.NUMBER = float(sys.argv[1])
SMALL, LARGE, WHOLE = np.full(2, NUMBER), np.full(200_000, NUMBER), np.int64(NUMBER)

@inline
def helper():
    return NUMBER

def enclosing(number):
    @kernel
    def by_closure(out: Rows) -> None:
        out[0] = number
    return by_closure

@kernel
def by_helper(out: Rows) -> None:
    out[0] = helper()

@kernel
def by_array(out: Rows) -> None:
    out[0] = SMALL[0]

@kernel
def by_large_array(out: Rows) -> None:
    out[0] = LARGE[int(out[0, 0])]

@kernel
def by_integer(out: Rows) -> None:
    out[0] = WHOLE

@kernel
def by_module(out: Rows) -> None:
    out[0] = callee.NUMBER

def show():
    for one in by_helper, by_array, by_large_array, by_integer, by_module, enclosing(NUMBER):
        one(out := np.zeros((1, 2)))
        print(int(out[0, 0]))

show()
if sys.argv[2:]:
    NUMBER = SMALL[0] = LARGE[0] = callee.NUMBER = float(sys.argv[2])
    WHOLE = np.int64(NUMBER)
    show()
"""


def test_a_users_kernel_never_keeps_a_value_that_has_changed(tmp_path):
    (tmp_path / "readers.py").write_text(READERS)
    (tmp_path / "callee.py").touch()
    environment = {**os.environ, "GIBBS_CACHE_DIR": str(tmp_path / "cache")}
    for numbers in ["3"], ["3", "7"], ["30"]:
        command = [sys.executable, "-B", tmp_path / "readers.py", *numbers]
        printed = subprocess.check_output(command, env=environment, text=True)
        assert printed.split() == [number for number in numbers for _ in range(6)]


def test_a_kernel_whose_module_cannot_be_imported_runs_a_second_time(run, tmp_path):
    (tmp_path / "kernel.py").write_text(CALLER)
    script = "import pathlib; path = pathlib.Path(__file__).with_name('kernel.py')\n"
    script += "exec(compile(path.read_text(), path, 'exec'), {'__name__': 'nowhere'})"
    (tmp_path / "caller.py").write_text(script)
    assert [run(1.0), run(1.0)] == ["1.0 compiled", "1.0 compiled"]


def test_an_entry_rests_on_every_module_that_its_own_imports_and_on_few_others():
    script = (
        "import sys, gibbs.kernels.likelihoods.location_scale; "
        "print(*(m for m in sys.modules if m.startswith('gibbs.kernels.') and m.count('.') > 2))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    behind = modules_behind("gibbs.kernels.likelihoods.location_scale")
    assert {name.removeprefix("gibbs.kernels.") for name in loaded} <= behind
    assert "random.variates" in behind and "scan.windows" not in behind
    assert modules_behind("a_users_module") == set(kernel_sources())
