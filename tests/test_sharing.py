"""Samplers and decoders in several threads, and through pickle."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sinter
import stim
from helpers import seen, surface_model

import surface_gkp_stim as gkp

QUBITS = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.0123456789
)


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def noisy_model():
    return gkp.ShiftModel(gkp.lift(QUBITS, noise=gkp.Noise(sigma_gkp=0.15), scheme="steane"))


def test_threads_that_share_a_sampler_get_the_batches_of_one_thread():
    model = surface_model(5, 0.19)
    alone, shared = gkp.Sampler(model, seed=1), gkp.Sampler(model, seed=1)
    with ThreadPoolExecutor(4) as pool:
        batches = {shots.residues.tobytes() for shots in pool.map(shared.sample, [3000] * 12)}
    assert batches == {alone.sample(3000).residues.tobytes() for _ in range(12)}
    assert len(batches) == 12


@pytest.mark.parametrize("name", ["gkp-analog", "gkp-correlated"])
def test_threads_can_share_a_decoder(name):
    model = surface_model(5, 0.2)
    sampler, decoder = gkp.Sampler(model, seed=1), gkp.Decoder(model, name)
    batches = [seen(sampler.sample(1500)) for _ in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda batch: decoder.decode_batch(**batch), batches))
    assert np.array_equal(together, [decoder.decode_batch(**batch) for batch in batches])


def test_copies_of_a_sampler_go_on_alike_only_if_it_is_seeded():
    for seed in 1, None:
        sampler = gkp.Sampler(noisy_model(), seed=seed)
        first = sampler.sample(50).detection_events
        events = [each.sample(50).detection_events for each in (copied(sampler), copied(sampler), sampler)]
        assert len({each.tobytes() for each in [first, *events]}) == (2 if seed else 4)


@pytest.mark.parametrize("name", list(gkp.sinter_samplers()))
def test_every_decoder_pickles(name):
    model = noisy_model()
    shots, decoder = seen(gkp.Sampler(model, seed=1).sample(30)), gkp.Decoder(model, name)
    assert np.array_equal(copied(decoder).decode_batch(**shots), decoder.decode_batch(**shots))
    compiled = gkp.sinter_samplers()[name].compiled_sampler_for_task(sinter.Task(circuit=model.circuit))
    assert copied(compiled).sample(5).shots == 5


def test_a_model_and_a_matcher_pickle_at_full_precision():
    assert copied(noisy_model()).circuit == noisy_model().circuit
    matcher = gkp.SoftMatcher(QUBITS.detector_error_model(decompose_errors=True))
    assert np.array_equal(copied(matcher).default_weights, matcher.default_weights)
