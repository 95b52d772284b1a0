import os
import subprocess
import sys

import pytest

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
