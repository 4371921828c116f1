import argparse
from collections import Counter
from collections.abc import Iterator
from typing import Any

from surface_gkp_stim.building.drawn_noise import drawn_spreads
from surface_gkp_stim.building.noise import NOISE_OPTIONS, added_strengths, noise_facts
from surface_gkp_stim.cli.drawn_tables import given_as, print_drawn_widths, table_labels
from surface_gkp_stim.cli.flags import add_flags, read_noise
from surface_gkp_stim.cli.output import print_table
from surface_gkp_stim.gkp.device import COMPANIONS, DURATIONS, FIGURES, STAGE_KEYS, sigma_of
from surface_gkp_stim.gkp.lattices.square import SQUARE
from surface_gkp_stim.gkp.units import db_from_sigma
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.origin import split_origin
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.model.strengths import device_figures, recorded_draws, strengths_in
from surface_gkp_stim.model.vocabulary import parse, spreads_in
from surface_gkp_stim.options import pick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", nargs="?", help="a tagged .stim file; or give noise, to see its shifts")
    rows = parser.add_mutually_exclusive_group()
    rows.add_argument("--columns", action="store_true", help="a row per column of a table of raw records")
    rows.add_argument("--each", action="store_true", help="a row per outcome, not per distinct variance")
    add_flags(parser, NOISE_OPTIONS)


def run(options: argparse.Namespace) -> None:
    has_noise = bool(pick(vars(options), NOISE_OPTIONS))
    if options.circuit is None:
        if options.each or options.columns or not has_noise:
            raise InputError(
                "Name a circuit file, or give noise options alone to see the shifts that they make."
            )
        noise = read_noise(options)
        plain = {key: getattr(noise, key) for key in ("sigma_gkp", *STAGE_KEYS)}
        spreads = [each for stage, each in drawn_spreads(noise, SQUARE).items() if stage != "swap_zero"]
        _print_strengths(plain | added_strengths(noise), noise_facts(noise))
        print_drawn_widths(spreads, noise_facts(noise))
        return
    if has_noise:
        raise InputError("A tagged circuit has its own noise. Give the file or the noise options, not both.")
    model = ShiftModel.from_file(options.circuit)
    if options.columns:
        _print_columns(model)
        return
    program = parse(model.circuit)
    device = device_figures(split_origin(model.circuit)[0], strengths_in(program))
    if device and not options.each:
        names = [name for name in device if name in FIGURES and FIGURES[name].strength]
        _print_strengths({FIGURES[name].strength: sigma_of(name, device) for name in names}, device)
        print()
    _print_outcomes(model, options.each)
    if not options.each:
        print_drawn_widths(spreads_in(program), recorded_draws(model.circuit))


def _print_strengths(strengths: dict[str, float], device: dict[str, Any]) -> None:
    def source(key: str) -> str:
        names = [name for name in device if name in FIGURES and FIGURES[name].strength == key]
        names = [name for name in names if "t1" in device or name not in DURATIONS]
        names += [other for name in names if (other := COMPANIONS.get(name))]
        is_mean = key == "sigma_gkp" and "sources" in device
        return "the mean variance of the sources" if is_mean else given_as(device, names)

    rows = (
        [
            key.replace("sigma", "σ"),
            f"{sigma:.6g}",
            f"{sigma**2:.6g}",
            f"{db_from_sigma(sigma):.2f}",
            source(key),
        ]
        for key, sigma in strengths.items()
    )
    print_table(["shift", "σ", "variance", "dB", "from"], rows)


def _print_columns(model: ShiftModel) -> None:
    cells: dict[int, list[object]] = {
        o.record: [o.tick, o.mode, o.quadrature, f"{variance:.6g}", "", ""]
        for o, variance in zip(model.outcomes, model.variances, strict=True)
    }
    heralds = list(_herald_cells(model))
    count = model.circuit.num_measurements
    cells |= dict(enumerate(heralds, count - len(heralds)))
    header = ["measurement", "tick", "mode", "quadrature", "variance"] + ["table", "bit"] * bool(heralds)
    rows = ([k, *cells.get(k, ["", "", "bit", "", "", ""])][: len(header)] for k in range(count))
    print_table(header, rows)


def _herald_cells(model: ShiftModel) -> Iterator[list[object]]:
    """In the order of the last measurements."""
    if draws := model.draws:
        labels = table_labels(spreads_in(parse(model.circuit)))
        tables = (
            table for table, count in zip(draws.tables, draws.counts, strict=True) for _ in range(count)
        )
        for table, tick, mode in zip(tables, draws.ticks, draws.modes, strict=True):
            yield from ([tick, mode, "herald", "", labels[table], bit] for bit in range(table.herald_bits))


def _print_outcomes(model: ShiftModel, each: bool) -> None:
    """With drawn widths, outcomes of one variance may differ in their chance of a wrap."""
    exact = model.exact_variances()
    values = dict(zip(exact, model.variances, strict=True))
    cells = [
        (text, f"{values[text]:.6g}", f"{chance:.4g}")
        for text, chance in zip(exact, model.wrap_chances, strict=True)
    ]
    header = ["variance", "value", "p_err"]
    if each:
        rows = ([k, o.tick, o.mode, o.quadrature, *cells[k]] for k, o in enumerate(model.outcomes))
        print_table(["outcome", "tick", "mode", "quadrature", *header], rows)
    else:
        print_table(["outcomes", *header], ([n, *own] for own, n in Counter(cells).most_common()))
