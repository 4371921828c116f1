"""benchmarks/literal_swap_outs.py on its smallest lattices. Tolerances are four standard errors."""

import importlib.util

import numpy as np
import pytest
from helpers import ROOT


@pytest.fixture(scope="module")
def literal():
    path = ROOT / "benchmarks" / "literal_swap_outs.py"
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    ("decoder", "swap_out", "shots"), [("gkp-analog", 0.15, 10_000), ("gkp-correlated", 0.55, 3000)]
)
def test_literal_shots_fail_as_often_as_the_samplers_do(literal, decoder, swap_out, shots):
    lattice = literal.Lattice(3)
    package = literal.Package(lattice, 15, swap_out, decoder)
    failures = literal.count_failures(lattice, 15, swap_out, shots, package.read_messages)
    # Far from none, and from the seven in eight of a guess.
    assert 300 < failures < 0.7 * shots
    assert abs(literal.standard_errors_apart(failures, package.count_own_failures(shots), shots)) < 4


def test_the_witness_reads_messages_far_above_the_published_limit_but_not_without_heralds(literal):
    lattice = literal.Lattice(5)
    witness = literal.Witness(lattice, 15)

    def unheralded(readings):
        return witness.read_messages(readings._replace(swapped=np.zeros_like(readings.swapped)))

    assert literal.count_failures(lattice, 15, 0.4, 100, witness.read_messages) <= 2
    assert literal.count_failures(lattice, 15, 0.4, 30, unheralded) > 15
