import argparse
import dataclasses
import json
from typing import Any

from surface_gkp_stim.analysis.families import describe
from surface_gkp_stim.analysis.rows import GKP_KEYS
from surface_gkp_stim.analysis.settings import FINGERPRINTS
from surface_gkp_stim.analysis.suppression import modes_at
from surface_gkp_stim.analysis.thresholds import DEFAULT_TARGET_RATE, Threshold, fit_thresholds
from surface_gkp_stim.building.schemes.table import has_gate_noise
from surface_gkp_stim.cli.options import print_table
from surface_gkp_stim.cli.result_options import add_result_options, read_results
from surface_gkp_stim.gkp.device import to_width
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
        if shown := [
            f"{key} follows {axis}" for key, axis in result.following.items() if key not in FINGERPRINTS
        ]:
            print(f"  {'; '.join(shown)}")
        _print_threshold(result)
        _print_suppression(result, options.target_rate)
    print("\n`surface-gkp footprint` measures the distance and the modes that an error rate needs.")


def _other_units(result: Threshold) -> dict[str, list[float]]:
    """The threshold and the ends of its interval, in dB and κ/g wherever those move with it."""
    if result.threshold is None or result.low is None or result.high is None:
        return {}
    ratios, units = {result.parameter: 1.0} | result.ratios, {}
    best, *ends = (to_width(result.parameter, x) for x in (result.threshold, result.low, result.high))
    if ratio := next((ratios[key] for key in GKP_KEYS if key in ratios), None):
        units["squeezing_db"] = [db_from_sigma(x * ratio) for x in (best, max(ends), min(ends))]
    if "sigma" in ratios and has_gate_noise(result.settings.get("scheme")):
        units["kappa_over_g"] = [(x * ratios["sigma"]) ** 2 for x in (best, *sorted(ends))]
    return units


def _as_json(result: Threshold, target_rate: float) -> dict[str, Any]:
    units = {
        name: dict(zip(("threshold", "low", "high"), values, strict=True))
        for name, values in _other_units(result).items()
    }
    trust, suppression = {row.noise: row for row in result.extrapolations}, []
    for row in result.suppression:
        measured, limits = row._asdict(), trust.pop(row.noise)._asdict()
        del limits["noise"]
        extrapolated = {"target_rate": target_rate} | {
            key: measured.pop(key) for key in ("distance", "modes")
        }
        suppression.append(measured | {"extrapolated": extrapolated | limits})
    fields = {key: value for key, value in dataclasses.asdict(result).items() if key != "extrapolations"}
    return (
        fields
        | units
        | {
            "crossings": [crossing._asdict() for crossing in result.crossings],
            "suppression": suppression,
            "no_estimate": [{"noise": row.noise, "reason": row.caveat} for row in trust.values()],
        }
    )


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
    if result.drift:
        print(f"  DRIFT      {result.drift}")
    for smaller, larger, value, low, high in result.crossings:
        print(f"  crossing   d = {smaller} and {larger}: {value:.4g}  (95%: {low:.4g} to {high:.4g})")


def _span(least: int | None, most: int | None) -> str:
    if least is None:
        return "?"
    if least == most:
        return f"about {least}"
    return f"{least} or more" if most is None else f"{least} to {most}"


def _print_suppression(result: Threshold, target_rate: float) -> None:
    trust, rows = {row.noise: row for row in result.extrapolations}, []
    for row in result.suppression:
        _, distances, least, most, caveat = trust.pop(row.noise)
        modes = (None if d is None else modes_at(result.settings, result.following, d) for d in (least, most))
        factor = f"{row.factor:.3g} ({row.low:.3g} to {row.high:.3g})"
        rows.append(
            [
                f"{row.noise:.4g}",
                ", ".join(map(str, distances)),
                factor,
                _span(least, most),
                _span(*modes),
                caveat or "",
            ]
        )
    if rows:
        print(f"  Where errors fall with d, an extrapolation to {target_rate:g} per shot:")
        header = [result.parameter, "from d =", "factor per d+2", "d needed", "modes", ""]
        print_table(header, rows, indent="    ")
    for reason in dict.fromkeys(row.caveat for row in trust.values()):
        noises = ", ".join(f"{row.noise:.4g}" for row in trust.values() if row.caveat == reason)
        print(f"  No extrapolation at {result.parameter} = {noises}: {reason}.")
