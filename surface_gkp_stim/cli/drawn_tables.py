"""Prints the widths that each shot draws, for `variances`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from surface_gkp_stim.cli.output import on_one_line, print_table
from surface_gkp_stim.gkp.device import DEPHASED_BY, phase_variance
from surface_gkp_stim.gkp.units import db_from_sigma
from surface_gkp_stim.model.steps import Spread
from surface_gkp_stim.model.strengths import MODE_NOISE, SWAP
from surface_gkp_stim.model.widths import UNIFORM, WidthTable


def given_as(facts: Mapping[str, Any], names: Iterable[str]) -> str:
    """Such as `t_gate=1, t1=100`, for those of the names that `facts` has."""
    pairs = (f"{name}={facts[name]}".removesuffix(".0") for name in names if name in facts)
    return on_one_line(", ".join(pairs))


def table_labels(spreads: Iterable[Spread]) -> dict[WidthTable, str]:
    """The name in its tag, with a number where tables share a name or have none."""
    names = {each.widths: each.symbol.name for each in spreads if each.widths and not each.widths.dephasing}
    labels = {}
    for table, name in names.items():
        namesakes = [other for other in names if names[other] == name]
        is_clear = name and len(namesakes) == 1
        labels[table] = name if is_clear else f"{name}#{namesakes.index(table) + 1}"
    return labels


def print_drawn_widths(spreads: list[Spread], facts: Mapping[str, Any]) -> None:
    """Each table after an empty line. `facts` are the options that they came from, as far as known."""
    known = {} if MODE_NOISE in facts else facts
    for table, label in table_labels(spreads).items():
        print()
        _print_rows(table, label, known)
    dephasing = dict.fromkeys(each.symbol for each in spreads if each.widths and each.widths.dephasing)
    if dephasing:
        print()
        rows = (_dephasing_cells(symbol.name, symbol.sigma, known) for symbol in dephasing)
        print_table(["dephasing", "rms shift", "variance", "φ", "n̄", "from"], rows)


def _print_rows(table: WidthTable, label: str, facts: Mapping[str, Any]) -> None:
    name = label.partition("#")[0]
    of_states = ["sources_file", "sources", "multiplex", "swap_out"][: 4 if "multiplex" in facts else 2]
    options = {"gkp": of_states if "sources" in facts else [], SWAP: ["swap_out", "multiplex"]}
    heading = f"Table {label}"
    if origin := given_as(facts, options.get(name, [])):
        heading += f", from {origin}"
    if len(table.chances) > 1:
        heading += f". The decoder is {'told' if table.heralded else 'not told'} the row"
    print(f"{heading}:")
    rows = (
        [row if table.herald_bits else "none", f"{chance:.6g}", *_width_cells(q, p)]
        for row, (chance, q, p) in enumerate(zip(table.chances, table.q, table.p, strict=True))
    )
    print_table(["herald", "chance", "σ_q", "σ_p", "dB"], rows, indent="  ")
    if table.outliers:
        print(
            f"  Outliers: with chance {table.outliers:.6g}, and unannounced, σ = {table.outlier_sigma:.6g} "
            f"({db_from_sigma(table.outlier_sigma):.2f} dB) in place of the row's."
        )


def _width_cells(q: float, p: float) -> list[str]:
    widths = ["uniform" if sigma == UNIFORM else f"{sigma:.6g}" for sigma in (q, p)]
    if UNIFORM in (q, p) or q == p == 0:
        return [*widths, ""]
    return [*widths, " and ".join(dict.fromkeys(f"{db_from_sigma(sigma):.2f}" for sigma in (q, p)))]


def _dephasing_cells(name: str, sigma: float, facts: Mapping[str, Any]) -> list[str]:
    cells = [f"σ_{name}" if name else "σ", f"{sigma:.6g}", f"{sigma**2:.6g}"]
    duration = DEPHASED_BY.get(name, "")
    if not (facts.get("t_phi") and facts.get(duration)):
        return [*cells, "", "", ""]
    variance = phase_variance(facts[duration], facts["t_phi"])
    photons = round(sigma**2 / variance - 0.5, 9) + 0.0
    return [*cells, f"{math.sqrt(variance):.6g}", f"{photons:.6g}", given_as(facts, [duration, "t_phi"])]
