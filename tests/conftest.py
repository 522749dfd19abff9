import gc
import os
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The workers already fill the cores. A test of how work is shared asks for `two_cores`.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling makes millions of objects, and few cycles that are worth looking for.
gc.set_threshold(200_000, 50)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(autouse=True, scope="module")
def _old_objects_set_aside():
    """A search for cycles would else go through all that was ever imported or compiled."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def two_cores(monkeypatch):
    """And free to fork, whatever threads and memory other tests have left."""
    left, every = set(threading.enumerate()) - {threading.current_thread()}, threading.enumerate
    monkeypatch.setattr(threading, "enumerate", lambda: set(every()) - left)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr("gisrisk.physics.cores._HEAVY_KB", float("inf"))


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party sample files, which the project does not ship."""
    if not SHARED.is_dir():
        pytest.skip("the third-party samples in ../shared are absent")
    return SHARED
