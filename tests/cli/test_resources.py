"""Jobs that cannot fit are refused at once, and awkward file systems do no harm."""

import errno
import fcntl
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gibbs
from gibbs.engine import resources

SMOOTH = "smooth town.csv --id id --value cases --knn 3 --xy x,y --out out --thin 1"
SCAN = "clusters circular town.csv --id id --cases cases --population people --xy x,y --out out"


@pytest.mark.parametrize(
    ("gigabytes", "flags", "status", "message"),
    [(0.3, "", 2, "Raise ulimit"), (3, "--draws 2000000", 2, "ulimit leaves"), (3, "", 0, "")],
)
def test_a_limit_on_address_space(gigabytes, flags, status, message, town):
    done = subprocess.run(
        [sys.executable, "-m", "gibbs", *f"{SMOOTH} {flags}".split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes * 1e9),) * 2),
        capture_output=True,
        text=True,
    )
    assert done.returncode == status and message in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000",
             "job/memory.max": "9000", "job/memory.current": "5000", "job/step/memory.max": "max",
             "job/memory.stat": "anon 4000\ninactive_file 1000"},
        ),
        (
            "4:cpu,cpuacct:/job\n3:memory:/job",
            {"cpu,cpuacct/job/cpu.cfs_quota_us": "9", "cpu,cpuacct/job/cpu.cfs_period_us": "10",
             "memory/job/memory.limit_in_bytes": "9000", "memory/job/memory.usage_in_bytes": "5000",
             "memory/job/memory.stat": "total_inactive_file 1000"},
        ),
    ],
)  # fmt: skip
def test_a_control_groups_quota_and_use(membership, files, tmp_path, monkeypatch):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_group_folders", resources._group_folders.__wrapped__)
    assert (resources.usable_cores(), resources.usable_memory()) == (1, 5000)


def test_too_little_disk_and_too_many_replicates(town, gibbs_command, monkeypatch, tmp_path):
    status, _, said = gibbs_command(f"{SCAN} --replicates 99999999")
    assert status == 2 and "Lower it" in said
    usage = shutil.disk_usage(".")._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    status, _, said = gibbs_command(SMOOTH)
    assert status == 2 and "3 MB free" in said and not (tmp_path / "out").exists()


def test_a_fit_opens_where_hdf5_cannot_lock_it(town, gibbs_command):
    assert gibbs_command(f"{SMOOTH} --draws 20")[0] == 0
    with Path("out/posterior.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert gibbs.load("out/posterior.nc").draws.shape[1] == 20
    with pytest.raises(gibbs.InputError, match="Is a directory"):
        gibbs.load("out")


def test_a_file_system_without_locks_is_used_with_a_warning(town, gibbs_command, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(gibbs.FitWarning, match="cannot be locked"):
        assert gibbs_command(SCAN)[0] == 0
