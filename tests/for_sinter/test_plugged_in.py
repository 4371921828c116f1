"""What sinter takes as a decoder or sampler, which shots it is given, and how its name is stored."""

import csv
import dataclasses
import sys
import warnings

import numpy as np
import pymatching
import pytest
import sinter
import stim
from helpers import seen, surface_model
from hypothesis import given
from hypothesis import strategies as st
from pools import InlinePool, collect_on, one_task

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.custom_decoders import load_decoders
from surface_gkp_stim.collecting import batches
from surface_gkp_stim.collecting.shot_run import Budget
from surface_gkp_stim.csv_text import cell_text, text_cell
from surface_gkp_stim.for_sinter.samplers import CompiledGkpSampler
from surface_gkp_stim.for_sinter.streams import Stream
from surface_gkp_stim.results.appending import ResultsFile, open_results
from surface_gkp_stim.results.reading import parse_rows

ODD_NAMES = ["=1+1", "+x", "-x", "@x", "\tx", "x ", "a\nb", "\r=a", 'a,"b"', "\ta,b", "'=x", "a,strong_id,b"]


def task_for(decoder, name="mine"):
    return one_task(surface_model(3, 0.2).circuit, name, decoder)


def run(decoder, shots, seed=None, results=None):
    return collect_on(InlinePool(2), task_for(decoder), Budget(shots, None), results or ResultsFile(), seed)


def test_decoders_count_by_their_methods_and_not_their_base_class():
    class Compiling:
        def compile_decoder_for_dem(self, *, dem):
            self.matching = pymatching.Matching(dem)
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            return self.matching.decode_batch(
                bit_packed_detection_event_data, bit_packed_shots=True, bit_packed_predictions=True
            )

    class Callable(Compiling):
        def __call__(self):
            raise AssertionError("It is no function of the model.")

    class ByFiles:
        def decode_via_files(self, *, num_shots, dem_path, dets_b8_in_path, obs_predictions_b8_out_path, **_):
            events = np.fromfile(dets_b8_in_path, np.uint8).reshape(num_shots, -1)
            compiled = Compiling().compile_decoder_for_dem(dem=stim.DetectorErrorModel.from_file(dem_path))
            flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            flips.tofile(obs_predictions_b8_out_path)

    expected = run(sinter.BUILT_IN_DECODERS["pymatching"], 1500, seed=1).errors
    assert expected > 50
    for kind in Compiling, Callable, ByFiles:
        assert run(kind(), 1500, seed=1).errors == expected
        with pytest.raises(ValueError, match="Give an instance"):
            run(kind, 1)


def test_the_command_line_takes_a_sinter_decoder_in_every_form(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    path = tmp_path / "mine.py"
    path.write_text(
        "class Mine:\n    def compile_decoder_for_dem(self, *, dem): ...\n"
        "one = Mine()\ndef make(): return Mine()\ndef several(): return {'a': one, 'b': one}\n"
    )
    found = load_decoders([f"{path}:{name}" for name in ("Mine", "one", "make", "several")])
    assert list(found) == ["Mine", "one", "make", "a", "b"]
    assert {type(decoder).__name__ for decoder in found.values()} == {"Mine"}


def counting_sampler(*bases, **methods):
    class Counting(*bases):
        def compiled_sampler_for_task(self, task):
            return self

        def sample(self, suggested_shots):
            stats = sinter.AnonTaskStats(shots=suggested_shots)
            stats.custom_counts[str(suggested_shots)] = 1
            return stats

    return type("Counting", (Counting,), methods)()


@pytest.mark.parametrize("bases", [(), (sinter.Sampler, sinter.CompiledSampler)])
def test_a_sampler_is_throttled_unless_it_sees_to_that_itself(bases):
    stats = run(counting_sampler(*bases), 200_000)
    assert stats.shots == 200_000
    assert {"1", "2", "4"} <= set(stats.custom_counts) and max(map(int, stats.custom_counts)) == 1024
    free = run(counting_sampler(*bases, handles_throttling=lambda self: True), 200_000)
    assert free.shots == 200_000 and max(map(int, free.custom_counts)) > 50_000


def test_a_batch_that_runs_late_is_cut_short_and_the_rest_asked_for_again(monkeypatch, tmp_path):
    monkeypatch.setattr(batches, "_BATCH_SECONDS", 1e-9)
    path = tmp_path / "s.csv"
    run(counting_sampler(), 20, results=ResultsFile(path))
    rows = list(parse_rows(path.read_text(), path))
    assert rows[0].shots == 1 and sum(row.shots for row in rows) == 20


def test_a_sampler_that_takes_no_shots_is_named():
    with pytest.raises(ValueError, match=r"'mine' failed.*with some shots"):
        run(counting_sampler(sample=lambda self, shots: sinter.AnonTaskStats()), 10)


@pytest.mark.parametrize("detectors", [3, 32])
def test_only_kept_shots_are_decoded_and_they_keep_their_own_residues(detectors):
    model = surface_model(3, 0.22)
    batches = []

    class Watching(gkp.Decoder):
        def decode_batch(self, **shots):
            batches.append(gkp.Shots(**{name: table.copy() for name, table in shots.items()}))
            return np.zeros((len(shots["residues"]), 2), np.bool_)

    def block(decoder, **mask):
        sampler = CompiledGkpSampler(model, decoder, sinter.Task(circuit=model.circuit, **mask))
        return sampler.sample_streams([Stream(np.random.SeedSequence(1), 1024, range(5, 1000))])[0]

    mask = np.packbits(np.arange(model.num_detectors) < detectors, bitorder="little")
    block(Watching)
    stats = block(Watching, postselection_mask=mask)
    every, *kept = batches
    quiet = ~every.detection_events[:, :detectors].any(axis=1)
    assert stats.discards == 995 - quiet.sum() > 100
    assert stats.custom_counts["detection_events"] == every.detection_events.sum()
    for name, table in seen(every, quiet).items():
        assert np.array_equal(np.concatenate([table[:0], *(seen(batch)[name] for batch in kept)]), table)
    ours = block("gkp-analog", postselection_mask=mask)
    with warnings.catch_warnings(action="ignore"):
        assert (ours.errors, ours.discards) == (
            block(gkp.Decoder, postselection_mask=mask).errors,
            stats.discards,
        )


@given(st.text("'\\=-+@ \t\r\nxn20\"é\u2028\x00", min_size=1, max_size=6) | st.text(min_size=1))
def test_any_text_has_a_harmless_cell_that_gives_it_back(text):
    cell = text_cell(text)
    assert cell[0] not in "=+-@" and cell.isprintable() and cell == cell.strip()
    assert cell_text(cell) == text


@given(st.sampled_from(ODD_NAMES) | st.text(min_size=1, max_size=8))
def test_a_decoder_of_any_name_is_stored_as_text_and_read_back(tmp_path_factory, name):
    path = tmp_path_factory.mktemp("names") / "s.csv"
    row = sinter.TaskStats("a" * 64, name, {"d": 3}, shots=10)
    for _ in range(2):
        with open_results(path) as results:
            results.append(row)
    assert gkp.read_stats(path) == [row + row]
    assert sinter.read_stats_from_csv_files(path) == [dataclasses.replace(row + row, decoder=text_cell(name))]
    assert not list(path.parent.glob("*.bak"))


@pytest.mark.filterwarnings("ignore:.*is rewritten")
@pytest.mark.parametrize("name", ODD_NAMES)
def test_rows_with_a_bare_name_open_and_resume(tmp_path, name):
    work = task_for(counting_sampler(), name)
    [task] = work[0].values()
    bare = sinter.TaskStats(task.strong_id(), name, task.json_metadata, shots=10).to_csv_line()
    path = tmp_path / "s.csv"
    path.write_bytes(f"{sinter.CSV_HEADER}\n{bare}\n{bare}\n".encode())
    assert [row.shots for row in gkp.read_stats(path)] == [20]
    with open_results(path) as results:
        collect_on(InlinePool(2), work, Budget(30, None), results)
    assert [row.shots for row in gkp.read_stats(path) + sinter.read_stats_from_csv_files(path)] == [30, 30]
    assert all(cells[4][0] not in "=+-@\t\r" for cells in csv.reader(path.read_text().splitlines()))
