import io

import numpy as np
import pytest
from helpers import scaling_rate, seen, surface_model, synthetic_stats

import surface_gkp_stim as gkp


def stats(decoder, **metadata):
    noises = np.linspace(0.18, 0.2, 5)
    return synthetic_stats(
        scaling_rate(0.19),
        [5, 7],
        noises,
        10**5,
        1,
        decoder=decoder,
        metadata=lambda x: {"sigma_gkp": x, **metadata},
    )


def curves(figure):
    return [line for line in figure.axes[0].lines if line.get_marker() == "."]


def test_curves_styles_and_threshold():
    figure = gkp.plot_error_rates(stats("gkp-analog") + stats("gkp-hard"))
    assert [line.get_linestyle() for line in curves(figure)] == ["-", "-", ":", ":"]
    assert curves(figure)[0].get_ydata() == pytest.approx(
        [task.errors / 1e5 for task in stats("gkp-analog")[:5]]
    )
    assert [float(text.get_text()) for text in figure.axes[0].texts] == pytest.approx([0.19] * 2, abs=0.002)
    assert figure.axes[0].child_axes[0].get_xlabel() == "squeezing (dB)"


def test_rate_per_round_compounds_to_the_rate_per_shot():
    shot, per_round = (
        curves(gkp.plot_error_rates(stats("a", r=10), per=per))[0].get_ydata() for per in ("shot", "round")
    )
    assert (1 - (1 - 2 * per_round) ** 10) / 2 == pytest.approx(shot)
    with pytest.raises(ValueError, match="key r"):
        gkp.plot_error_rates(stats("a"), per="round")


def test_users_text_is_not_read_as_math():
    figure = gkp.plot_error_rates(stats(r"_$\bad$", lab=r"$\frac$"))
    figure.savefig(io.BytesIO(), format="png")
    assert figure.legends[0].get_texts()[-1].get_text() == r"_$\bad$"


@pytest.mark.parametrize("scheme", ["steane", "teleport"])
def test_shot_picture_has_every_event(scheme):
    model = surface_model(3, 0.24, scheme=scheme)
    shots = gkp.Sampler(model, seed=1).sample(1)
    lines = [line for axes in gkp.plot_shot(model, **seen(shots, 0)).axes for line in axes.lines]
    assert sum(line.get_marker() == "o" for line in lines) == shots.detection_events.sum() > 0
    assert sum(len(line.get_xdata()) == 2 for line in lines) == len(
        gkp.Decoder(model).correction(**seen(shots, 0))
    )


def test_shot_picture_names_its_checks_and_says_whether_the_shot_failed():
    model = surface_model(3, 0.24)
    shot = seen(gkp.Sampler(model, seed=1).sample(1), 0)
    [predicted] = gkp.Decoder(model).decode_batch(**{name: row[None] for name, row in shot.items()})
    right, wrong = (gkp.plot_shot(model, **shot, observables=predicted ^ [flip, 0]) for flip in (0, 1))
    assert "decoded correctly" in right.get_suptitle()
    assert "failed, on the Z observable" in wrong.get_suptitle()
    assert [axes.get_title() for axes in right.axes[:8:4]] == ["Z checks, round 0", "X checks, round 0"]
