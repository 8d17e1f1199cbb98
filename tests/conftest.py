import os
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import settings

from sharkstock.core.cache import cache_folder
from sharkstock.core.numerics import jnp, own_jax_settings
from sharkstock.runtime.store import Store

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
# The user's own compiled code, so that each model is compiled once for all tests, workers and runs.
COMPILED = (cache_folder() / "compiled").resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@contextmanager
def new_cache():
    """A cache folder with no finished work."""
    with (
        tempfile.TemporaryDirectory(prefix="sharkstock-tests-", ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        with suppress(OSError):  # Windows allows links only in developer mode
            COMPILED.mkdir(parents=True, exist_ok=True, mode=0o700)
            Path(folder, "compiled").symlink_to(COMPILED, target_is_directory=True)
        patch.setenv("SHARKSTOCK_CACHE", folder)
        yield Store().folder


@pytest.fixture(autouse=True, scope="session")
def _double_precision():
    """Tests call inner functions, which expect the settings that the public ones make."""
    with new_cache(), own_jax_settings():
        assert jnp.result_type(float) == "float64"
        yield


@pytest.fixture(autouse=True)
def cache():
    """The folder of this test's finished analyses and cells."""
    with new_cache() as folder:
        yield folder


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is missing, and CI must run the tests that need it")
        pytest.skip("needs the outside data in ../shared")
    return folder
