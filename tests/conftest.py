import math
import os
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_clock(monkeypatch):
    """Rounds end and checkpoints are saved at the same sweeps on a quick machine and a slow one."""
    monkeypatch.setattr("gibbs.sampling.run._ROUND_SECONDS", math.inf)
    monkeypatch.setattr("gibbs.sampling.checkpoint._LEAST_WORK_PER_SAVE", 0)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("GIBBS_REFERENCE_DATA")
    if not folder:
        pytest.skip("GIBBS_REFERENCE_DATA is not set: the reference data sets are not distributed")
    return Path(folder)


@pytest.fixture(scope="session", params=["builtin", "cholmod"])
def backend(request):
    from gibbs.engine.backends import why_no_cholmod

    if request.param == "cholmod" and (reason := why_no_cholmod()):
        (pytest.fail if os.environ.get("GIBBS_REQUIRE_CHOLMOD") else pytest.skip)(reason)
    return request.param


@pytest.fixture
def file_size_limit():
    """Make writes fail part-way through a file, as on a full disk."""

    @contextmanager
    def limited(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return limited


@pytest.fixture
def open_page():
    """Open a file in Chromium. The test fails if the page logs an error or asks for anything."""
    from playwright.sync_api import sync_playwright

    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("GIBBS_REQUIRE_CHROMIUM") else pytest.skip)("No Chromium")
    faults = []

    def opened(file, **device):
        page, address = browser.new_page(offline=True, **device), Path(file).resolve().as_uri()
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type in ("error", "warning") and faults.append(said))
        page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
        page.goto(address)
        page.wait_for_selector("[aria-busy=true]", state="detached")
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield opened
        browser.close()
    assert not faults
