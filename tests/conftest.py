import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# The tests keep every core busy, and the threads of BLAS spin while they wait for one.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With Python's default, looking for garbage takes a fifth of the time that building a model does.
gc.set_threshold(50_000)

# Seeded, and with no deadline because the first example may compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# The first of two workers compiles the slowest kernels, and then runs the tests that are too long to be last.
FIRST_WORKER = ("tests/decoding/test_closest.py", "tests/decoding/test_gaps.py", "tests/test_manual_pages.py")
# Meanwhile the second has minutes of work that needs none of those kernels, so it waits on no lock.
SECOND_WORKER = (
    "tests/analysis/",
    "tests/compiled/",
    "tests/matching/",
    "tests/collecting/test_sweep.py",
    "tests/running/",
    "tests/splitting/test_descents.py",
)


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares a test the start of workers, which takes seconds. A sweep then needs a seed."""
    from pools import PicklingPool  # It imports NumPy, which must come after OMP_NUM_THREADS.

    monkeypatch.setattr("surface_gkp_stim.running.loop.ProcessPool", lambda workers: PicklingPool())


def pytest_collection_modifyitems(config, items):
    """With `--dist worksteal`, the first worker starts at the top of the list, the second in its middle."""
    if not hasattr(config, "workerinput"):
        return
    first = [item for item in items if item.nodeid.startswith(FIRST_WORKER)]
    second = [item for item in items if item.nodeid.startswith(SECOND_WORKER)]
    others = [item for item in items if not item.nodeid.startswith(FIRST_WORKER + SECOND_WORKER)]
    before_middle = max(0, len(items) // 2 - len(first))
    items[:] = first + others[:before_middle] + second + others[before_middle:]
