import warnings

import numpy as np
import pytest
import stim
from helpers import SQRT_PI, assert_rate, collect, seen, surface_model, tagged
from hypothesis import given, settings
from hypothesis import strategies as st
from literal import Literal

import surface_gkp_stim as gkp
from surface_gkp_stim.model.records import Records

LAB = {"basis": "Z", "rounds": 2}
QUBITS = stim.Circuit("""
    R 0 1 2 3 4
    X 0 2 4
    X_ERROR(0.03) 0 2 4
    TICK
    CX 0 1 2 3
    TICK
    CX 2 1 4 3
    TICK
    M(0.02) !1 3
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    TICK
    M 0 !2 4
    DETECTOR rec[-1] rec[-2] rec[-4]
    DETECTOR rec[-2] rec[-3] rec[-5]
    OBSERVABLE_INCLUDE(0) rec[-1]
""")


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("options", [LAB, {"basis": "X", "scheme": "teleport"}, {}])
def test_raw_records_fail_as_often_as_residues_do(options):
    model, shots = surface_model(3, 0.2, **options), 60_000
    expected = collect(model, "gkp-analog", 4 * shots).errors / (4 * shots)
    values = gkp.Sampler(model, seed=1).sample_homodyne(shots)
    assert values.shape == (shots, model.circuit.num_measurements)
    failures = gkp.Decoder(model).decode_homodyne(values).any(axis=1).sum()
    assert_rate(failures, shots, expected, reference_error=(expected / (4 * shots)) ** 0.5)


def test_records_of_an_independent_simulator_give_its_own_parities():
    model, random = surface_model(3, 0.2, 0.03, **LAB), np.random.default_rng(1)
    run = Literal(model.circuit, lambda k: random.standard_normal((k, 500)), 500)
    # A real state has many peaks, so any even multiple of the spacing may be added.
    values = np.array(run.residues) + SQRT_PI * (np.array(run.record) + 2 * random.integers(-4, 5, (1, 500)))
    decoder = gkp.Decoder(model, "gkp-correlated")
    flips = decoder.decode_batch(
        residues=np.array(run.residues).T, detection_events=np.array(run.detectors).T
    )
    assert flips.any() and np.array_equal(decoder.decode_homodyne(values.T), flips ^ run.observables.T)


@pytest.mark.parametrize("scheme", ["steane", "teleport"])
def test_outcomes_are_values_and_inverted_results_are_read_as_measured(scheme):
    model = gkp.ShiftModel(gkp.lift(QUBITS, noise=gkp.Noise(sigma_gkp=0.15), scheme=scheme))
    values = gkp.Sampler(model, seed=2).sample_homodyne(40_000)
    assert np.median(values[:, -3:], axis=0) == pytest.approx([SQRT_PI] * 3, abs=0.05)
    expected = collect(model, "gkp-analog", 400_000).errors / 400_000
    assert_rate(
        (~gkp.Decoder(model).decode_homodyne(values)).sum(),
        40_000,
        expected,
        reference_error=(expected / 4e5) ** 0.5,
    )


def test_a_wrap_that_is_only_fed_back_shows_in_its_value():
    model = gkp.ShiftModel(
        tagged("I_ERROR[shift,sigma=0.5] 1\nM[homodyne] 1\nII[feedback] 1 0\nM[homodyne] 0")
    )
    values = gkp.Sampler(model, seed=1).sample_homodyne(20_000)
    assert_rate((values > SQRT_PI / 2).sum(axis=0), 20_000, np.array([gkp.p_err(0.5), 0]))


@settings(max_examples=20)
@given(st.floats(1e-3, 1e3), st.booleans())
def test_any_units_give_the_same_outcomes(scale, as_hbar):
    model = surface_model(3, 0.22)
    units = {"hbar": scale} if as_hbar else {"spacing": scale}
    plain, scaled = (gkp.Sampler(model, seed=3).sample_homodyne(50, **given) for given in ({}, units))
    homodyne = Records(model).homodyne
    assert scaled[:, homodyne] == pytest.approx(
        plain[:, homodyne] * (scale**0.5 if as_hbar else scale / SQRT_PI), rel=1e-5
    )
    decoder = gkp.Decoder(model)
    assert np.array_equal(decoder.decode_homodyne(scaled, **units), decoder.decode_homodyne(plain))


@pytest.mark.parametrize(
    ("sigma_gkp", "options"), [(0.1, LAB), (0.19, {}), (0.3, LAB), (0.2, {"scheme": "teleport"})]
)
@pytest.mark.parametrize("shots", [1, 30, 3000])
def test_data_from_the_model_pass_in_silence(sigma_gkp, options, shots):
    model = surface_model(3, sigma_gkp, **options)
    sampler, decoder = gkp.Sampler(model, seed=4), gkp.Decoder(model)
    for _ in range(10):
        assert not messages(lambda: decoder.decode_batch(**seen(sampler.sample(shots))))
        assert not messages(lambda: decoder.decode_homodyne(sampler.sample_homodyne(shots)))


@pytest.mark.parametrize("sigma_gkp", [0.1, 0.19])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda v: v * 2**0.5, "hbar=2"),
        (lambda v: v / 2**0.5, "hbar=0.5"),
        (lambda v: v / SQRT_PI, "spacing=1"),
        (lambda v: v * 37.3, "no lattice"),
        (lambda v: v - SQRT_PI * np.rint(v / SQRT_PI), "probably residues"),
        (lambda v: SQRT_PI * np.rint(v / SQRT_PI), "analog part"),
        (lambda v: v + 0.2 * (np.arange(v.shape[1]) == 5), "measurement 5 are not centred"),
        (lambda v: v[:, ::-1], "order of the columns"),
        (lambda v: v + np.random.default_rng(0).normal(0, 0.15, v.shape), "times as wide"),
    ],
)
def test_raw_data_that_contradict_the_model_get_their_cause(sigma_gkp, damage, cause):
    model = surface_model(3, sigma_gkp, **LAB)
    values = damage(gkp.Sampler(model, seed=5).sample_homodyne(2000))
    assert cause in messages(lambda: gkp.Decoder(model).decode_homodyne(values))


@pytest.mark.parametrize("shots", [10, 2000])
def test_residues_too_small_by_root_two_are_named_once(shots):
    model = surface_model(5, 0.19)
    data, decoder = seen(gkp.Sampler(model, seed=6).sample(shots)), gkp.Decoder(model)
    data["residues"] = data["residues"] / 2**0.5
    assert "Multiply them by 1.414" in messages(lambda: decoder.decode_batch(**data))
    assert not messages(lambda: decoder.decode_batch(**data))


def test_a_device_that_is_noisier_than_its_circuit_is_measured():
    data = seen(gkp.Sampler(surface_model(3, 0.165), seed=7).sample(5000))
    assert "1.1 times as wide" in messages(lambda: gkp.Decoder(surface_model(3, 0.15)).decode_batch(**data))


def test_bad_values_are_refused_by_place():
    model = surface_model(3, 0.2)
    values, decoder = gkp.Sampler(model, seed=1).sample_homodyne(4), gkp.Decoder(model)
    for column, value, words in (20, np.nan, "Measurement 20 of shot 2 is nan"), (0, 0.4, "Give its bit"):
        broken = values.copy()
        broken[2, column] = value
        with pytest.raises(ValueError, match=words):
            decoder.decode_homodyne(broken)
    with pytest.raises(ValueError, match="one column per measurement"):
        decoder.decode_homodyne(values.T)
    with pytest.raises(ValueError, match="only one"):
        decoder.decode_homodyne(values, hbar=2, spacing=1)
    assert decoder.decode_homodyne(values[:0]).shape == (0, 2)
