import gc
import os

# Tests run side by side, so each keeps to one BLAS thread. This must precede numpy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whichever modules are loaded, so its examples would
# depend on the tests that happened to run before.
providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_finish():
    """Looking through the loaded modules for garbage took a tenth of the tests' time."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def outside():
    """The folder of outside data and models that SIMSEEK_OUTSIDE names."""
    if not os.environ.get("SIMSEEK_OUTSIDE"):
        pytest.skip("SIMSEEK_OUTSIDE is not set")
    return Path(os.environ["SIMSEEK_OUTSIDE"]).resolve()


@pytest.fixture(scope="session")
def postgres():
    from tests.servers import Postgres

    server = Postgres().start().ready()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgres"])
def store_place(request, tmp_path):
    """A new, empty database of each kind."""
    if request.param == "sqlite":
        return tmp_path / "studies.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(autouse=True)
def no_outer_settings(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    for name in ("URL", "TOKEN", "DATABASE_URL", "BROKER_URL", "LEASE_SECONDS"):
        monkeypatch.delenv(f"SIMSEEK_{name}", raising=False)
