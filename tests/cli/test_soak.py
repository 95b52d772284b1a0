import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("kind", "kills"), [("smooth", 45), ("clusters", 45), ("batch", 10)])
def test_killed_again_and_again_a_run_ends_with_the_uninterrupted_result(kind, kills, tmp_path):
    command = [sys.executable, Path(__file__).with_name("soak.py"), kind, str(kills), "0"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
