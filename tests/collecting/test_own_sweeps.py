"""Sweeps of a user's own circuits and decoders, with seeds, postselection and gaps."""

import warnings

import numpy as np
import pytest
import sinter
import stim
from helpers import assert_rate, collect, seen, surface_model
from pools import UnrulyPool, collect_on, one_task

import surface_gkp_stim as gkp
from surface_gkp_stim.collecting.shot_run import Budget
from surface_gkp_stim.results.appending import ResultsFile
from surface_gkp_stim.results.counts import count_gaps, gap_bin_widths, gap_histogram

GRID = {"distances": [3], "noises": [gkp.Noise(sigma_gkp=0.2)]}


def repetition(d, **noise):
    return stim.Circuit.generated("repetition_code:memory", distance=d, rounds=d, **noise)


def counts(stats):
    return stats.shots, stats.errors, stats.discards, stats.custom_counts


def run(circuit, name, budgets, *, slots=1, seed=5):
    task = one_task(circuit, name)
    results = ResultsFile()
    with warnings.catch_warnings(action="ignore"):
        return [counts(collect_on(UnrulyPool(slots), task, each, results, seed)) for each in budgets][-1]


@pytest.mark.parametrize("name", ["gkp-correlated", "pymatching", "pymatching-correlated"])
def test_a_seed_fixes_the_counts_however_the_work_is_split(name):
    circuit = gkp.lift(repetition(3, before_measure_flip_probability=0.02), noise=gkp.Noise(sigma_gkp=0.25))
    whole = run(circuit, name, [Budget(9000, None)])
    assert whole[0] == 9000 and whole[1] > 20
    assert run(circuit, name, [Budget(n, None) for n in (1, 700, 1500, 1501, 9000)], slots=5) == whole
    assert run(circuit, name, [Budget(9000, None)], seed=6)[:3] != whole[:3]
    early = run(circuit, name, [Budget(10**9, 300)])
    assert early == run(circuit, name, [Budget(2000, 300), Budget(10**9, 300)], slots=7)
    assert early == run(circuit, name, [Budget(early[0], None)]) and early[1] >= 300


def test_blocks_of_a_seed_are_fresh_and_fair():
    model = surface_model(3, 0.2)
    expected = collect(model, "gkp-analog", 200_000).errors / 200_000
    events = [
        run(model.circuit, "gkp-analog", [Budget(1024 * k, None)])[3]["detection_events"] for k in range(1, 5)
    ]
    assert len(set(np.diff([0, *events]))) == 4
    assert_rate(
        run(model.circuit, "gkp-analog", [Budget(10**5, None)])[1],
        10**5,
        expected,
        reference_error=(expected / 2e5) ** 0.5,
    )


@pytest.mark.slow
def test_seeded_processes_agree_and_joined_files_are_caught(tmp_path):
    [one] = gkp.sweep(out=tmp_path / "1.csv", **GRID, max_shots=30_000, seed=1, workers=1)
    gkp.sweep(out=tmp_path / "2.csv", **GRID, max_shots=1111, seed=1, workers=2)
    [two] = gkp.sweep(out=tmp_path / "2.csv", **GRID, max_shots=30_000, seed=1, workers=2)
    assert counts(one) == counts(two)
    with pytest.raises(ValueError, match="would count twice"):
        gkp.read_stats(tmp_path / "1.csv", tmp_path / "2.csv")


def test_a_plain_family_is_lifted_at_each_noise_and_has_a_threshold(tmp_path, in_this_process):
    circuits = [(repetition(d), {"d": np.int64(d)}) for d in (3, 5, 7)]
    noises = [gkp.Noise(mean_photons=n) for n in (1.8, 2.1, 2.4, 2.7, 3.0, 3.4)]
    stats = gkp.sweep(out=tmp_path / "s.csv", circuits=circuits, noises=noises, max_shots=10_000, seed=1)
    [fit] = gkp.fit_thresholds(stats)
    assert len(stats) == 18 and fit.settings["scheme"] == "teleport"
    assert fit.parameter == "mean_photons" and 1.8 < fit.threshold < 3.4


@pytest.mark.slow
def test_every_kind_of_decoder_runs_in_one_sweep(tmp_path):
    class Lightest:
        """Made here, so that a worker cannot import it."""

        revision = 7

        def __init__(self, model):
            self.ours = gkp.Decoder(model)

        def decode_batch(self, **shots):
            weights, checks, flips = self.ours.edge_weights(**shots)
            lines = (
                " ".join(["error(0.1)", *(f"D{k}" for k in a.indices), *(f"L{k}" for k in b.indices)])
                for a, b in zip(checks.T, flips.T, strict=True)
            )
            matcher = gkp.SoftMatcher(stim.DetectorErrorModel("\n".join(lines)))
            return matcher.decode_batch(shots["detection_events"], weights=weights)

    class Picky(sinter.Decoder, sinter.CompiledDecoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            fired = bit_packed_detection_event_data.any(axis=1)
            return np.stack([0 * fired, fired], axis=1).astype(np.uint8)

    class Fixed(sinter.Sampler, sinter.CompiledSampler):
        def compiled_sampler_for_task(self, task):
            return self

        def sample(self, suggested_shots):
            return sinter.AnonTaskStats(shots=suggested_shots, errors=suggested_shots)

    custom, shots = {"lightest": Lightest, "picky": Picky(), "fixed": Fixed()}, 10_000
    options = {"out": tmp_path / "s.csv", "custom_decoders": custom, "max_shots": shots, "workers": 1, **GRID}
    stats = {
        task.decoder: task for task in gkp.sweep(**options, decoders=[*custom, "vacuous", "perfectionist"])
    }
    model = surface_model(3, 0.2)
    truth = gkp.Sampler(model, seed=1).sample(400_000)
    failed = (gkp.Decoder(model).decode_batch(**seen(truth)) != truth.observables).any(axis=1)
    assert_rate(stats["lightest"].errors, shots, failed.mean(), standard_errors=5)
    assert_rate(stats["vacuous"].errors, shots, truth.observables.any(axis=1).mean(), standard_errors=5)
    assert_rate(stats["picky"].discards, shots, truth.detection_events.any(axis=1).mean(), standard_errors=5)
    assert stats["fixed"].errors == stats["fixed"].shots and stats["perfectionist"].discards > 0
    assert stats["lightest"].json_metadata["revision"] == 7
    with pytest.warns(UserWarning, match="Earlier rows of picky"):
        gkp.sweep(**options, decoders=["picky"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 1])
def test_a_decoder_that_fails_is_named_with_its_line(tmp_path, seed):
    class Broken:
        def __init__(self, model):
            pass

        def decode_batch(self, **shots):
            return 1 / 0

    with pytest.raises(ValueError, match=r"'mine' failed in decode_batch, line \d+: ZeroDivisionError"):
        gkp.sweep(
            out=tmp_path / "s.csv",
            **GRID,
            custom_decoders={"mine": Broken},
            max_shots=10,
            seed=seed,
            workers=1,
        )


def test_postselection_and_gaps_match_the_shots(tmp_path, in_this_process):
    model, shots = surface_model(3, 0.22), 20_000
    mask = np.packbits(np.arange(model.num_detectors) < 3, bitorder="little")
    task = sinter.Task(circuit=model.circuit, postselection_mask=mask)
    options = {
        "out": tmp_path / "s.csv",
        "max_shots": shots,
        "seed": 1,
        "gaps": True,
        "postselect_observables": [1],
    }
    [masked] = gkp.sweep(**options, circuits=[task])
    [listed] = gkp.sweep(**options, circuits=[model.circuit], postselect_detectors=range(3))
    assert listed.json_metadata["postselect_detectors"] == "0:2"
    truth, decoder = gkp.Sampler(model, seed=2).sample(200_000), gkp.Decoder(model)
    wrong, sure = decoder.decode_batch(**seen(truth)) != truth.observables, decoder.gaps(**seen(truth)) >= 3
    kept = ~truth.detection_events[:, :3].any(axis=1) & ~wrong[:, 1]
    for stats in masked, listed:
        ends, in_bin, errors = gap_histogram(stats.custom_counts)
        assert (in_bin.sum(), errors.sum()) == (shots - stats.discards, stats.errors)
        found = [stats.discards, stats.errors, in_bin[ends >= 3].sum(), errors[ends >= 3].sum()]
        expected = np.mean([~kept, kept & wrong[:, 0], kept & sure, kept & sure & wrong[:, 0]], axis=1)
        assert_rate(np.array(found), shots, expected, reference_error=(expected / 200_000) ** 0.5)
    curve = gkp.plot_gaps([listed]).axes[0].lines[0]
    assert curve.get_xydata()[0] == pytest.approx(
        [listed.discards / shots, listed.errors / (shots - listed.discards)]
    )


def test_every_gap_falls_in_the_bin_that_is_named():
    for gap in [0, 0.24, 7.99, 8, 31.5, 100.1, 2000]:
        [end], _, _ = gap_histogram(count_gaps(np.array([gap]), np.array([True])))
        assert end <= gap < end + gap_bin_widths(end)
    assert gap_histogram(count_gaps(np.array([np.inf]), np.array([True]))).tolist() == [[2048], [1], [1]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"circuits": [repetition(3)]}, "Give noise too"),
        ({"circuits": [surface_model(3, 0.2).circuit], "noises": GRID["noises"]}, "its own noise"),
        ({"circuits": [repetition(3)], **GRID}, "already fix their distance"),
        ({"circuits": [(repetition(3), "d=3")], "noises": GRID["noises"]}, "must be a dict"),
        ({"circuits": [sinter.Task(circuit=repetition(3), decoder="pymatching")]}, "Give those to sweep"),
        (GRID | {"drop_pauli_noise": True}, "circuits that are lifted"),
        (GRID | {"decoders": ["perfectionist"], "seed": 1}, "Drop the seed"),
        (GRID | {"decoders": ["gkp-bposd"], "gaps": True}, "gives no gaps"),
        (GRID | {"custom_decoders": {"gkp-analog": gkp.Decoder}}, "built-in"),
        (GRID | {"custom_decoders": {"mine": 3}}, "takes a ShiftModel"),
        (
            GRID | {"custom_decoders": {"mine": gkp.Decoder}, "decoders": ["gkp-hard"]},
            "No custom decoder is used",
        ),
        (GRID | {"postselect_detectors": [32]}, "has 32 detectors"),
        (GRID | {"postselect_detectors": [True, False]}, "must list indices"),
        (GRID | {"postselect_detectors": "flagged"}, "No detector is flagged"),
        (GRID | {"seed": -1}, "seed must be"),
    ],
)
def test_contradictions_are_refused_before_any_file_is_made(tmp_path, options, words):
    with pytest.raises(ValueError, match=words):
        gkp.sweep(out=tmp_path / "s.csv", max_shots=10, **options)
    assert not list(tmp_path.iterdir())
