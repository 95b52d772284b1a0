"""A lock's file is never removed from under its holder. Other systems' answers are imitated."""

import errno
import fcntl
from pathlib import Path

import psutil
import pytest

from gibbs import FitWarning
from gibbs.locks import InUse, locked


def failing_flock(monkeypatch, number, times):
    real, failures = fcntl.flock, [OSError(number, "Imitated")] * times

    def flock(*arguments):
        if failures:
            raise failures.pop()
        return real(*arguments)

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_lock_is_released_where_an_open_file_cannot_be_removed(tmp_path, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, missing_ok=False):
        if str(path) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(errno.EACCES, "In use by another process")
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    with locked(tmp_path / ".lock", "results"):
        assert (tmp_path / ".lock").exists()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("times", [1, 1000])
def test_a_stale_handle_lets_no_one_in_beside_the_holder(times, tmp_path, monkeypatch):
    with locked(path := tmp_path / ".lock", "results"):
        failing_flock(monkeypatch, errno.ESTALE, times)
        with pytest.raises(InUse), locked(path, "results"):
            pass
        assert path.exists()


def test_after_a_stale_handle_a_free_lock_is_taken(tmp_path, monkeypatch):
    failing_flock(monkeypatch, errno.ESTALE, 2)
    path = tmp_path / ".lock"
    with locked(path, "results", wait=True), pytest.raises(InUse), locked(path, "results"):
        pass


def test_a_machine_without_locks_leaves_anothers_file_alone(tmp_path, monkeypatch):
    with locked(path := tmp_path / ".lock", "results"):
        failing_flock(monkeypatch, errno.ENOLCK, 1)
        with pytest.warns(FitWarning, match="cannot be locked"), locked(path, "results"):
            pass
        assert path.exists()
