import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from bosediv._core.precision.refinement import Budget

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        is_listed = item.path.stem in ("test_contract", "test_random_circuits", "test_interface")
        if is_listed or isinstance(item, pytest.DoctestItem):
            item.add_marker("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The matrices are small, and parallel test workers would otherwise fight for the cores."""
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(2605)


@pytest.fixture
def doubles_only(monkeypatch):
    """Grant no multiprecision, so that small problems fare as those beyond its limit do."""
    monkeypatch.setattr(Budget, "grants", lambda *_, **__: False)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data that BOSEDIV_DATA names."""
    folder = os.environ.get("BOSEDIV_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BOSEDIV_DATA does not name a folder of reference data")
    return Path(folder).resolve()
