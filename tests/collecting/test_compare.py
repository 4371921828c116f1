import json
import time

import numpy as np
import pytest
import sinter
from helpers import surface_model
from pools import UnrulyPool
from repetition import exact_repetition, repetition

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.running import loop

SMALL = {"distances": [3], "noises": [gkp.Noise(sigma_gkp=0.2)], "max_shots": 3000, "seed": 1}


def failures(result):
    return result.both, result.only_first, result.only_second


def test_each_side_has_its_exact_rate(in_this_process):
    """Majority vote fails where two of three outcomes wrap, and gkp-analog is maximum likelihood."""
    shots = 200_000
    [result] = gkp.compare(
        circuits=[repetition(3, 0.5)], decoders=["gkp-hard", "gkp-analog"], max_shots=shots, seed=1
    )
    wrap = gkp.p_err(0.5)
    majority, likeliest = 3 * wrap**2 - 2 * wrap**3, exact_repetition(3, 0.5)
    for errors, rate in (
        (result.both + result.only_first, majority),
        (result.both + result.only_second, likeliest),
    ):
        assert abs(errors - shots * rate) < 4 * (shots * rate) ** 0.5  # Four standard errors.
    assert 1 < result.low < majority / likeliest < result.high < 1.1 * result.low


@pytest.mark.filterwarnings("ignore:A worker died")
def test_a_seed_gives_every_pair_and_every_pool_the_same_shots(in_this_process, monkeypatch):
    [forward] = gkp.compare(**SMALL, decoders=["gkp-hard", "gkp-correlated"])
    monkeypatch.setattr(loop, "ProcessPool", lambda workers: UnrulyPool(5))
    [backward] = gkp.compare(**SMALL, decoders=["gkp-correlated", "gkp-hard"])
    [alike] = gkp.compare(**SMALL, decoders=["gkp-hard", "gkp-hard"])
    assert failures(backward) == (forward.both, forward.only_second, forward.only_first)
    assert failures(alike) == (forward.both + forward.only_first, 0, 0)
    assert alike.low < alike.ratio == 1 < alike.high
    assert failures(gkp.compare(**SMALL | {"seed": 2}, decoders=["gkp-hard", "gkp-hard"])[0]) != failures(
        alike
    )


class Contrary:
    """Is wrong in every shot in which gkp-analog is right, takes its time, and spoils its input."""

    def __init__(self, model):
        self.ours = gkp.Decoder(model)

    def decode_batch(self, *, residues, detection_events):
        answer = ~self.ours.decode_batch(residues=residues, detection_events=detection_events)
        residues[:] = detection_events[:] = 0
        time.sleep(0.05)
        return answer


def test_a_users_decoder_gets_the_same_shots_and_its_own_time(in_this_process):
    [result] = gkp.compare(**SMALL, decoders=["mine", "gkp-analog"], custom_decoders={"mine": Contrary})
    [alone] = gkp.compare(**SMALL, decoders=["gkp-analog", "gkp-analog"])
    assert result.both + result.only_second == alone.both
    assert result.only_first == result.shots - alone.both
    assert result.seconds[0] >= 3 * 0.05


def test_a_shot_that_one_discards_counts_for_neither(in_this_process):
    class Picky:
        def compile_decoder_for_dem(self, dem):
            return self

        def decode_shots_bit_packed(self, bit_packed_detection_event_data):
            fired = bit_packed_detection_event_data.any(axis=1)
            return np.column_stack([0 * fired, fired]).astype(np.uint8)

    quiet = {"circuits": [gkp.refresh_wrap_flips(repetition(3, 0.9))], "max_shots": 20_000, "seed": 1}
    [result] = gkp.compare(**quiet, decoders=["gkp-hard", "picky"], custom_decoders={"picky": Picky()})
    wrap = gkp.p_err(0.9)
    assert failures(result)[1:] == (0, 0)
    for count, rate in (result.both, wrap**3), (result.discards, 1 - wrap**3 - (1 - wrap) ** 3):
        assert abs(count - 20_000 * rate) < 4 * (20_000 * rate * (1 - rate)) ** 0.5  # Four standard errors.


def test_no_errors_give_no_ratio_and_no_verdict(in_this_process, capsys):
    line = [
        "compare",
        "--distance",
        "3",
        "--sigma-gkp",
        "0.01",
        "--decoder",
        "pymatching",
        "gkp-analog",
        "--max-shots",
        "50",
        "--quiet",
    ]
    assert main(line) == 0 and "unclear" in capsys.readouterr().out
    assert main([*line, "--json"]) == 0
    [point] = json.loads(capsys.readouterr().out)
    assert point.items() >= {"d": 3, "shots": 50, "both": 0, "ratio": None, "low": 0, "high": None}.items()


@pytest.mark.slow
def test_the_command_takes_a_grid_and_a_decoder_from_a_file(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import surface_gkp_stim as gkp\nclass Mine(gkp.Decoder):\n    revision = 1\n", encoding="utf-8"
    )
    line = "compare --distance 3 5 --sigma-gkp 0.2 --decoder Mine gkp-hard --max-shots 1e5 --max-errors 300"
    assert (
        main([*line.split(), "--custom-decoders", f"{tmp_path / 'mine.py'}:Mine", "--json", "--seed", "1"])
        == 0
    )
    output = capsys.readouterr()
    points = json.loads(output.out)
    assert [point["d"] for point in points] == [3, 5] and "tasks" in output.err
    for point in points:
        assert point["high"] < 1 and point["shots"] < 10_000
        assert point["both"] + point["only_first"] + point["only_second"] >= 300


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"decoders": ["gkp-hard"]}, "two decoders"),
        ({"decoders": "ab"}, "must be a list"),
        ({"decoders": ["gkp-hard", "perfectionist"]}, "draws its own shots"),
        ({"decoders": ["gkp-hard", "nonesuch"]}, "Unknown decoder"),
        ({"beam_width": 8}, "gkp-closest alone"),
        ({"distances": []}, "nothing to"),
        ({"gaps": True}, "no option here"),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        gkp.compare(**SMALL | {"decoders": ["gkp-hard", "gkp-analog"]} | changes)


def test_postselection_is_refused():
    task = sinter.Task(circuit=surface_model(3, 0.2).circuit, postselection_mask=np.ones(4, np.uint8))
    with pytest.raises(ValueError, match="does not postselect"):
        gkp.compare(circuits=[task], decoders=["gkp-hard", "gkp-analog"], max_shots=10)
