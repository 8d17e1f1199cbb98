import os
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from sharkstock.core.numerics import jnp, own_jax_settings
from sharkstock.runtime.store import MISSING, Store, cache_folder

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def pytest_configure(config):
    """Tests share the user's compiled code, but their results go in a folder that ends with the run."""
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache_folder() / "compiled"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    folder = tempfile.TemporaryDirectory(prefix="sharkstock-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["SHARKSTOCK_CACHE"] = folder.name


@pytest.fixture(autouse=True, scope="session")
def _double_precision():
    """Tests call inner functions, which expect the settings that the public ones make."""
    with own_jax_settings():
        assert jnp.result_type(float) == "float64"
        yield


@pytest.fixture(autouse=True)
def _own_cache(request, monkeypatch):
    """A test that runs a study twice computes it twice, unless it asks for `cache`."""
    monkeypatch.setenv("SHARKSTOCK_CACHE", str(cache_folder() / uuid.uuid4().hex))
    if "cache" not in request.fixturenames:
        monkeypatch.setattr(Store, "read", lambda store, key: MISSING)


@pytest.fixture
def cache(_own_cache):
    """The folder of this test's finished analyses and cells, which it may reuse."""
    return Store().folder


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is missing, and CI must run the tests that need it")
        pytest.skip("needs the outside data in ../shared")
    return folder
