"""The tags of drawn widths: what is written is read back, and what is wrong is refused by name."""

import math
import re

import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.gkp.lattices.square import SQUARE
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.steps import drawn_spread
from surface_gkp_stim.model.tags import Tag, shift_word, spread_fields
from surface_gkp_stim.model.widths import MAX_ROWS, UNIFORM, WidthTable, dephasing_table

sigmas = st.floats(0, 100)
names = st.sampled_from(["", "gkp", "swap_2"])


@st.composite
def tables(draw):
    weights = draw(st.lists(st.floats(1e-9, 1), min_size=1, max_size=6))
    widths = st.tuples(*[sigmas | st.just(UNIFORM)] * len(weights))
    q = draw(widths)
    table = WidthTable(
        chances=tuple(weight / math.fsum(weights) for weight in weights),
        q=q,
        p=draw(st.just(q) | widths),
        heralded=len(weights) > 1 and draw(st.booleans()),
    )
    outliers = draw(st.just(0.0) | st.floats(0, 1))
    return table._replace(outliers=outliers, outlier_sigma=draw(sigmas)) if outliers else table


def written(name, table):
    spread = drawn_spread(name, table, SQUARE)
    return f"{shift_word(spread)},{spread_fields(spread)}"


def read(text):
    """Through Stim's own printer and parser."""
    tag = Tag(stim.Circuit(str(stim.Circuit(f"I_ERROR[{text}] 0")))[0].tag)
    spread = {"drawn-shift": tag.drawn_shift, "dephasing": tag.dephasing}[tag.word]()
    tag.finish()
    return spread


def model_with(tag, version=3):
    circuit = stim.Circuit(f"I[surface-gkp,version={version}]\nI_ERROR[{tag}] 0\nM[homodyne] 0")
    return gkp.ShiftModel(gkp.refresh_wrap_flips(circuit))


@settings(max_examples=50)
@given(names, tables() | sigmas.map(dephasing_table))
def test_a_table_is_read_as_it_was_written(name, table):
    spread = read(written(name, table))
    assert spread.symbol.name == name
    # Reading scales the chances to a sum of 1, which can move their last digit.
    assert spread.widths.chances == pytest.approx(table.chances, rel=1e-14, abs=0)
    assert spread.widths._replace(chances=table.chances) == table


@settings(max_examples=25)
@given(tables(), st.floats(0.01, 0.9999))
def test_chances_that_do_not_sum_to_one_are_refused(table, total):
    chances = "/".join(repr(chance * total) for chance in table.chances)
    widths = "/".join(["0.1"] * len(table.chances))
    with pytest.raises(InputError, match="must sum to 1"):
        read(f"drawn-shift,chance={chances},sigma={widths}")


@settings(max_examples=50)
@given(tables(), st.sampled_from(["nan", "inf", "-0.1", "101", "", "wide", "0.1/0.1"]), st.data())
def test_a_spoilt_number_is_refused_with_its_key(table, spoilt, data):
    text = written("", table)
    number = data.draw(st.sampled_from(list(re.finditer(r"(?<=[=/])(\d[^,/]*|uniform)", text))))
    key = re.findall(r"(\w+)=", text[: number.start()])[-1]
    with pytest.raises(InputError, match=rf"\b{key}s?\b"):
        read(text[: number.start()] + spoilt + text[number.end() :])


@pytest.mark.parametrize(
    ("tag", "words"),
    [
        ("drawn-shift,chance=0.5/0.5", "needs a standard deviation for each chance"),
        ("drawn-shift,sigma=0.1/0.2", "needs a standard deviation for each chance"),
        ("drawn-shift,q=0.1", "p needs a standard deviation"),
        ("drawn-shift,sigma=0.1,q=0.1", "'q'"),
        ("drawn-shift,sigma=0.1,outliers=0.1", "Give both"),
        ("drawn-shift,sigma=0.1,outlier=0.1", "Give both"),
        ("drawn-shift,sigma=0.1,heralded=true", "heralded must be yes or no"),
        ("drawn-shift,q=0.1,p=0.2,lattice=hexagonal", "ties q to p"),
        ("drawn-shift,q=uniform,p=0,lattice=rectangular,aspect=2", "Drop the lattice"),
        ("drawn-shift,sigma=0.1,chance=" + "/".join(["0"] * MAX_ROWS + ["1"]), f"limit is {MAX_ROWS}"),
        ("dephasing", "needs a standard deviation"),
        ("dephasing,sigma=0.1,heralded=yes", "'heralded'"),
        ("shift,sigma=0.1,outliers=0.1,outlier=1", "'outliers'"),
    ],
)
def test_a_wrong_tag_is_refused(tag, words):
    with pytest.raises(InputError, match=words):
        model_with(tag)


@pytest.mark.parametrize("tag", ["drawn-shift,sigma=0.1", "dephasing,sigma=0.1"])
def test_drawn_widths_need_version_3(tag):
    with pytest.raises(InputError, match="version"):
        model_with(tag, version=2)


def test_a_uniform_shift_is_refused_where_its_cell_would_matter():
    circuit = stim.Circuit("""
        I[surface-gkp,version=3]
        I_ERROR[drawn-shift,chance=0.9/0.1,q=0/uniform,p=0/0] 0
        M[homodyne] 0
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    with pytest.raises(InputError, match="must flip nothing"):
        gkp.ShiftModel(circuit)
