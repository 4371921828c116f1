import gc
import os
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, ROOT
from numba.core.types.functions import BaseFunction

import surface_gkp_stim as gkp
from surface_gkp_stim.compiled import jit
from surface_gkp_stim.compiled.jit import kernel

pytestmark = pytest.mark.slow

# All kernels are cached in one way, so the tests of that use the one that is quickest to compile.
FILL_BLOCKS = """
import numpy as np
from surface_gkp_stim.compiled.sparse import from_blocks, to_blocks
table = np.arange(800).reshape(20, 40)
print(np.array_equal(from_blocks(to_blocks(table), 20), table))
"""
RIGHT = "True\n"
SAMPLE = """
import surface_gkp_stim as gkp
circuit = gkp.surface_gkp_circuit(distance=3, noise=gkp.Noise(sigma_gkp=0.2))
print(gkp.Sampler(gkp.ShiftModel(circuit), seed=1).sample(50).residues.sum())
"""


def start(cache, prelude="", program=FILL_BLOCKS):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", prelude + program], env=environment, **pipes)


def test_racing_processes_compile_once_and_say_so(tmp_path):
    results = [process.communicate(timeout=200) for process in [start(tmp_path) for _ in range(3)]]
    assert [out for out, _ in results] == [RIGHT] * 3
    assert sum("compiling fill_blocks" in err for _, err in results) == 1


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    out, err = start(tmp_path / "file" / "cache").communicate(timeout=200)
    assert out == RIGHT
    assert "set NUMBA_CACHE_DIR" in err


def test_damaged_kernel_is_compiled_again(tmp_path):
    assert start(tmp_path).communicate(timeout=200)[0] == RIGHT
    for damage in lambda data: b"", lambda data: data[:-9000] + bytes(5000) + data[-4000:]:
        [entry] = tmp_path.rglob("*.nbc")
        entry.write_bytes(damage(entry.read_bytes()))
        out, err = start(tmp_path).communicate(timeout=200)
        assert (out, "compiling" in err) == (RIGHT, True)
        assert start(tmp_path).communicate(timeout=200) == (RIGHT, "")


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK"])
def test_kernels_compile_where_locks_are_refused(tmp_path, code):
    refuse = f"import errno, fcntl\ndef flock(*_): raise OSError(errno.{code}, 'no')\nfcntl.flock = flock"
    out, _ = start(tmp_path, refuse).communicate(timeout=100)
    assert out == RIGHT
    assert list(tmp_path.rglob("*.nbc"))


def test_disabled_jit_gets_one_sentence(tmp_path):
    line = ["sample", ROOT / "circuits" / "by-hand.stim", "--shots", "1", "--out", tmp_path / "s.npz"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([*COMMAND, *line], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "unset NUMBA_DISABLE_JIT" in done.stderr


def test_the_sampler_runs_if_numba_drops_an_option_that_it_does_not_document(tmp_path):
    change = "from numba.core.cpu import CPUTargetOptions\ndel CPUTargetOptions.__base__._nrt"
    change += "\nimport numba\nnumba.__version__ = '0.99.0'"
    circuit = gkp.surface_gkp_circuit(distance=3, noise=gkp.Noise(sigma_gkp=0.2))
    expected = gkp.Sampler(gkp.ShiftModel(circuit), seed=1).sample(50).residues.sum()
    out, err = start(tmp_path, change, SAMPLE).communicate(timeout=200)
    assert float(out) == pytest.approx(expected)
    assert "has no option _nrt" in err


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        ("from numba.core.dispatcher import Dispatcher\ndel Dispatcher.enable_caching", "cache is unusable"),
        (
            "from numba.core.caching import FunctionCache\nFunctionCache.cache_path = '/elsewhere'",
            "would keep it in /elsewhere",
        ),
    ],
)
def test_kernels_run_if_numba_changes_how_its_cache_is_set_up(tmp_path, change, notice):
    out, err = start(tmp_path, change).communicate(timeout=200)
    assert out == RIGHT
    assert notice in err


def test_a_kernel_that_numba_cannot_compile_names_a_version_that_can():
    @kernel
    def unknown_to_numba():
        return object()

    with pytest.raises(ValueError, match="pip install 'numba=="):
        unknown_to_numba()


def test_the_working_clock_leaves_out_the_wait_for_a_kernel(monkeypatch):
    def slow_to_load(function, arguments):
        time.sleep(0.2)
        function.disable_compile = lambda: None
        return function

    monkeypatch.setattr(jit, "_load_or_compile", slow_to_load)
    sleep = kernel(lambda seconds: time.sleep(seconds))
    wall = time.perf_counter()
    working = jit.working_clock()
    sleep(0.05)
    working = jit.working_clock() - working
    assert 0.05 <= working <= time.perf_counter() - wall - 0.2


def test_the_first_run_of_a_decoder_says_how_long_it_waits_and_a_later_run_does_not(tmp_path):
    expect = "from surface_gkp_stim.compiled.jit import expect_wait\nexpect_wait('gkp-any', 12)"
    first, later = (start(tmp_path, expect).communicate(timeout=200)[1] for _ in range(2))
    assert "the first run of gkp-any compiles its kernels, which takes up to about 12 s" in first
    assert later == ""


def test_compiling_leaves_numba_and_the_garbage_collector_as_they_were():
    resolve_call = BaseFunction.get_call_type
    assert kernel(lambda number: number + 1)(1) == 2
    assert BaseFunction.get_call_type is resolve_call
    assert gc.isenabled()
