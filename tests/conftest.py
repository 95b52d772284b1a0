import os
import resource
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
