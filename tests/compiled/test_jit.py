import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import surface_gkp_stim as gkp
circuit = gkp.surface_gkp_circuit(distance=3, noise=gkp.Noise(sigma_gkp=0.2))
print(gkp.Sampler(gkp.ShiftModel(circuit), seed=1).sample(50).residues.sum())
"""


def start(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, **pipes)


def test_racing_processes_compile_once_and_say_so(tmp_path):
    results = [process.communicate(timeout=200) for process in [start(tmp_path) for _ in range(3)]]
    assert len({float(out) for out, _ in results}) == 1
    assert sum("compiling sample_blocks" in err for _, err in results) == 1


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    out, err = start(tmp_path / "file" / "cache").communicate(timeout=200)
    assert float(out) != 0
    assert "set NUMBA_CACHE_DIR" in err
