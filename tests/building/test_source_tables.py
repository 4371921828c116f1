"""Tables of sources: reading them as people save them, multiplexing and binning."""

import itertools
import json
import math
import warnings
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.building.sources.files import read_source_table
from surface_gkp_stim.gkp.source_table import source_table

pytestmark = pytest.mark.filterwarnings("error")
GOOD_AND_BAD = {"probability": [0.875, 0.125], "squeezing_db": [13.5, 9]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sources") / "table.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_source_table(path)

    return read


def rows_of(table):
    return dict(zip(map(tuple, table.widths.tolist()), table.chances.tolist(), strict=True))


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.integers(0, 50), st.integers(1, 400), st.integers(1, 400)), max_size=6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    names=st.sampled_from([("probability", "sigma_q", "sigma_p"), ("Prob", "Sigma Q", "σ_p")]),
    order=st.permutations(range(3)),
    above=st.sampled_from(["", "# ", "Run 7 of the source\n\n", "# sigma_gkp, as fitted\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote=st.sampled_from(["", '"']),
    in_percent=st.booleans(),
)
def test_a_table_reads_the_same_however_it_is_saved(
    read, rows, marks, names, order, above, encoding, line_end, quote, in_percent
):
    rows = [*rows, (1000 - sum(row[0] for row in rows), 100, 100)]
    delimiter, point = marks
    cells = [[f"{n / 10}%" if in_percent else n / 1000, q / 1000, p / 1000] for n, q, p in rows]
    lines = [
        delimiter.join(f"{quote}{line[k]}{quote}".replace(".", point) for k in order)
        for line in [names, *cells]
    ]
    table = read((above + "\n".join(lines) + "\n\n# end\n").replace("\n", line_end), encoding)
    expected = Counter()
    for n, q, p in rows:
        expected[q / 1000, p / 1000] += n / 1000
    assert rows_of(table) == pytest.approx(dict(+expected))
    assert (np.diff((table.widths**2).sum(axis=1)) >= 0).all()


@pytest.mark.parametrize(
    "text",
    [
        ",probability,squeezing_db\n0,0.125,9\n1,0.875,13.5\n",
        "# probability squeezing_db\n8.75e-01,1.35e+01\n1.25e-01,9.0e+00\n",
        "Probability (%)  Squeezing (dB)\n87.5  13.5  # the usual ones\n12.5  9\n",
        'probability,dB\n"0,875",13.5 dB\n"0,125",9 dB\n,\n',
        "Squeezing [dB]\n" + "13,5\n" * 7 + "9\n",
        "Squeezing in dB\n" + "13.5\n" * 7 + "9\n",
        "# squeezing_db\n# sigma was fitted\n" + "13.5\n" * 7 + "# squeezing_db\n9\n",
        json.dumps(GOOD_AND_BAD, indent=1),
        '[{"squeezing_db": 9, "probability": 0.125}, {"probability": 0.875, "squeezing_db": 13.5}]',
        '{"probability": {"0": 0.875, "1": 0.125}, "squeezing_db": {"0": 13.5, "1": 9}}',
    ],
)
def test_other_tools_tables_are_read(read, text):
    assert read(text) == read_source_table(GOOD_AND_BAD)


@pytest.mark.parametrize("unit", ["sigma_gkp", "squeezing_db", "mean_photons", "envelope"])
def test_a_column_means_what_its_option_does(unit):
    table = read_source_table({unit: np.array([0.3, 2.5])})
    sigmas = [gkp.Noise(**{unit: value}).sigma_gkp for value in (0.3, 2.5)]
    assert rows_of(table) == {(sigma, sigma): 0.5 for sigma in sigmas}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("12.5\n11\n", "no header, so the unit .* `squeezing_db`"),
        ("# sigma was fitted\n12.5\n11\n", "no header"),
        ("# sigma_gkp\n0.1\n# squeezing_db\n11\n", "line 3: a second header"),
        ("[0.1, 0.2]", "must name the unit"),
        ("{'sigma_gkp': [0.1]}", "not valid JSON"),
        ("sigma_gkp\n", "no rows"),
        ("variance\n0.01\n", "needs a column named .*'variance'"),
        ("# sigma_gkp\nvariance\n0.01\n", "needs a column named .*'variance'"),
        ("sigma_q\n0.1\n", "sigma_q alone"),
        ("sigma_gkp,squeezing_db\n0.1,17\n", "same quantity"),
        ("sigma_gkp,Sigma GKP\n0.1,0.2\n", "2 columns for sigma_gkp"),
        ("squeezing_db\n12\n-9\n", "line 3: squeezing_db must be a number of at least 0"),
        ("sigma_gkp\nnan\n0.1\n", "line 2: sigma_gkp must be a number"),
        ("probability,sigma_gkp\n0.5,0.1\n0.5,\n", "line 3: .* is empty"),
        ("probability,sigma_gkp\n0,5,0,1\n0,5,0,2\n", "line 2: 4 cells"),
        ("probability,sigma_gkp\n1.5,0.1\n-0.5,0.2\n", "line 3: probability must be"),
        ("probability,sigma_gkp\n0.5,0.1\n0.4,0.2\n", "must sum to 1, but sum to 0.9"),
        ("probability,sigma_gkp\n0.9,0.1\n0.099,0.2\n", "must sum to 1, but sum to 0.999"),
        ("probability,sigma_gkp\n90,0.1\n10,0.2\n", "If they are percentages"),
        ("count,sigma_gkp\n9,0.1\n3,0.2\n", "'count' may be meant as one"),
        ("x,sigma_gkp\n0.9,0.1\n0.1,0.2\n", "'x' may be meant as one"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


def test_rounding_and_unused_columns_get_a_notice(read):
    with pytest.warns(UserWarning, match="sum to 0.999. That is taken for rounding"):
        table = read("probability,sigma_gkp\n0.333,0.1\n0.333,0.2\n0.333,0.3\n")
    with pytest.warns(UserWarning, match="not used: 'day'. Every row is equally likely"):
        assert read("day,sigma_gkp\nMon,0.3\nTue,0.2\nWed,0.1\n") == table


@settings(max_examples=40)
@given(
    rows=st.lists(st.tuples(st.integers(1, 9), st.integers(1, 3), st.integers(1, 3)), min_size=1, max_size=4),
    draws=st.integers(1, 4),
    failure=st.sampled_from([0, 0.2, 0.9]),
)
def test_multiplexing_is_the_best_of_every_combination_of_draws(rows, draws, failure):
    table = source_table([row[0] for row in rows], np.array(rows)[:, 1:] / 8)
    single = {None: failure} | {row: (1 - failure) * chance for row, chance in rows_of(table).items()}
    expected = Counter()
    for drawn in itertools.product(single, repeat=draws):
        if made := [row for row in drawn if row]:
            best = min(made, key=lambda row: row[0] ** 2 + row[1] ** 2)
            expected[best] += math.prod(map(single.get, drawn)) / (1 - failure**draws)
    assert rows_of(table.best_of(draws, failure)) == pytest.approx(dict(expected), rel=1e-10)


def test_multiplexing_keeps_the_digits_of_a_rare_row():
    table = read_source_table({"probability": [1e-15, 1, 1e-15], "sigma_gkp": [0.05, 0.1, 0.3]})
    assert table.best_of(3).chances == pytest.approx([3e-15, 1, 1e-45], rel=1e-9, abs=0)


@settings(max_examples=15)
@given(count=st.integers(33, 400), seed=st.integers(0, 1000), is_round=st.booleans())
def test_bins_keep_the_chances_and_the_mean_variances(count, seed, is_round):
    random = np.random.default_rng(seed)
    widths = random.lognormal(-2, 0.3, (count, 2))[:, [0, 0 if is_round else 1]]
    table = source_table(random.random(count), widths)
    bins = table.binned()
    assert len(bins.chances) == 32 and bins.chances.sum() == pytest.approx(1)
    assert bins.chances @ bins.widths**2 == pytest.approx(table.chances @ table.widths**2, rel=1e-10)
    if is_round:
        assert (bins.widths[:, 0] == bins.widths[:, 1]).all()
        # Each bin is a run of rows, and has their mean variance.
        ends = np.searchsorted(np.cumsum(table.chances), np.cumsum(bins.chances) - 1e-10)
        totals = np.cumsum(table.chances * table.widths[:, 0] ** 2)[ends]
        assert np.cumsum(bins.chances * bins.widths[:, 0] ** 2) == pytest.approx(totals, rel=1e-9)


def test_bins_are_finer_among_the_worst_and_keep_a_rare_tail():
    sigmas = [*np.linspace(0.1, 0.2, 2000), 0.6]
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        table = read_source_table({"sigma_gkp": sigmas, "probability": [1 / 2000] * 2000 + [1e-9]})
        bins = table.binned()
    [notice] = notices
    assert "2,001 distinct rows. They are cut into 32 bins" in str(notice.message)
    assert (bins.widths[-1, 0], bins.chances[-1]) == pytest.approx((0.6, 1e-9), rel=1e-6)
    assert bins.chances[-2] < bins.chances[0] / 2
    # The mean chance of a wrap is dominated by the worst states, and a coarse bin there would move it.
    exact, binned = (each.chances @ gkp.p_err(2**0.5 * each.widths[:, 0]) for each in (table, bins))
    assert binned == pytest.approx(exact, rel=0.01)
