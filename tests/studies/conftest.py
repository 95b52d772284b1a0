import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from gibbs import studies
from gibbs.cli import main


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # files are edited within a second


@pytest.fixture
def run():
    """In this process, which is quicker than starting a worker."""

    def run(study, folder="out", **options):
        with ThreadPoolExecutor(1) as thread:
            return studies.as_batch(study, folder).run(thread, **options)

    return run


@pytest.fixture
def command(capsys):
    def command(words):
        with pytest.raises(SystemExit) as stopped:
            main(words.split())
        return stopped.value.code, "".join(capsys.readouterr())

    return command
