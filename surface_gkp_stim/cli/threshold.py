import argparse
import dataclasses
import json
from typing import Any

from surface_gkp_stim.analysis.families import describe
from surface_gkp_stim.analysis.thresholds import DEFAULT_TARGET_RATE, Threshold, fit_thresholds
from surface_gkp_stim.cli.options import print_table
from surface_gkp_stim.cli.result_options import add_result_options, read_results
from surface_gkp_stim.gkp.units import db_from_sigma


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_options(parser)
    parser.add_argument(
        "--target-rate",
        type=float,
        default=DEFAULT_TARGET_RATE,
        metavar="P",
        help="the logical error rate per shot to extrapolate to (default: %(default)s)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print a list with an object per family of curves"
    )


def run(options: argparse.Namespace) -> None:
    results = fit_thresholds(
        read_results(options),
        errors=options.errors,
        min_distance=options.min_distance,
        target_rate=options.target_rate,
    )
    if options.json:
        print(json.dumps([_as_json(result, options.target_rate) for result in results], indent=2))
        return
    for index, result in enumerate(results):
        shared = describe(result.parameter, result.settings, result.ratios)
        print(
            "\n" * (index > 0)
            + f"{result.decoder} against {result.parameter}"
            + f" ({shared})" * bool(shared)
        )
        _print_threshold(result)
        _print_suppression(result, options.target_rate)


def _other_units(result: Threshold) -> dict[str, list[float]]:
    """The threshold and the ends of its interval, in dB and κ/g wherever those move with it."""
    if result.threshold is None or result.low is None or result.high is None:
        return {}
    ratios, units = {result.parameter: 1.0} | result.ratios, {}
    if "sigma_gkp" in ratios:
        units["squeezing_db"] = [
            db_from_sigma(x * ratios["sigma_gkp"]) for x in (result.threshold, result.high, result.low)
        ]
    if "sigma" in ratios and result.settings.get("scheme") != "code-capacity":
        units["kappa_over_g"] = [
            (x * ratios["sigma"]) ** 2 for x in (result.threshold, result.low, result.high)
        ]
    return units


def _as_json(result: Threshold, target_rate: float) -> dict[str, Any]:
    units = {
        name: dict(zip(("threshold", "low", "high"), values, strict=True))
        for name, values in _other_units(result).items()
    }
    suppression = []
    for row in result.suppression:
        measured = row._asdict()
        extrapolated = {"target_rate": target_rate} | {
            key: measured.pop(key) for key in ("distance", "modes")
        }
        suppression.append(measured | {"extrapolated": extrapolated})
    crossings = [crossing._asdict() for crossing in result.crossings]
    return dataclasses.asdict(result) | units | {"crossings": crossings, "suppression": suppression}


def _print_threshold(result: Threshold) -> None:
    if result.window is None:
        print(f"  No threshold: {result.reason}")
    else:
        print(f"  threshold  {result.threshold:.5g}  (95%: {result.low:.5g} to {result.high:.5g})")
        units = _other_units(result)
        if "squeezing_db" in units:
            print("  squeezing  {:.2f} dB  (95%: {:.2f} to {:.2f})".format(*units["squeezing_db"]))
        if "kappa_over_g" in units:
            print("  κ/g        {:.3%}  (95%: {:.3%} to {:.3%})".format(*units["kappa_over_g"]))
        print(
            f"  fit        d = {', '.join(map(str, result.distances))}; {result.window[0]:.4g} to "
            f"{result.window[1]:.4g}; ν = {result.nu:.2f}; goodness p = {result.p_value:.2f}"
        )
    for smaller, larger, value, low, high in result.crossings:
        print(f"  crossing   d = {smaller} and {larger}: {value:.4g}  (95%: {low:.4g} to {high:.4g})")


def _print_suppression(result: Threshold, target_rate: float) -> None:
    if result.suppression:
        print(f"  Below threshold; d and modes are an extrapolation to {target_rate:g} per shot:")
        rows = (
            [
                f"{row.noise:.4g}",
                f"{row.factor:.3g} ({row.low:.3g} to {row.high:.3g})",
                row.distance,
                row.modes or "?",
            ]
            for row in result.suppression
        )
        print_table([result.parameter, "suppression from d to d+2", "d", "modes"], rows, indent="    ")
