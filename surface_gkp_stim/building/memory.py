"""The public builder of memory experiments."""

from collections.abc import Mapping
from typing import Any

import stim

from surface_gkp_stim.building.design import Design, choose_code
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.noise import Noise, warn_of_untimed_stages
from surface_gkp_stim.building.schemes.scheme import Options
from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME, scheme_named
from surface_gkp_stim.model.origin import split_origin


def surface_gkp_circuit(
    *,
    distance: int | tuple[int, int] | None = None,
    noise: Noise,
    rounds: int | None = None,
    scheme: str = DEFAULT_SCHEME,
    code: str | None = None,
    checks: Any = None,
    lattice: str | None = None,
    aspect: float | None = None,
    basis: str | None = None,
    boundary: str | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    mode_noise: Mapping[int, Noise] | None = None,
    mode_lattice: Mapping[int, str | float] | None = None,
) -> stim.Circuit:
    """A memory experiment: `rounds` noisy rounds from an ideal code state, then an ideal one.

    The observables are each logical Z, which X errors flip, and then each logical X.

    Args:
        distance: One number, or the X and the Z distance of a patch. A code that has only one needs none.
        noise: The noise of every mode that `mode_noise` leaves out.
        rounds: By default the larger distance, or 1 for code capacity.
        scheme: "steane" (arXiv:1908.03579), "teleport" (arXiv:2103.06994), "code-capacity", "cluster" or
            "macronode" (arXiv:2104.03241).
        code: "surface", the default, "xzzx", "toric", "repetition", "color", "bicycle", "bb72" or "bb144".
        checks: Any stabilizer code instead: a file, a pair (H_X, H_Z) of matrices or files, a list of Pauli
            strings, or a symplectic array [X|Z].
        lattice, aspect: "square", the default, "hexagonal", or "rectangular" with its aspect λ.
        basis: "X" or "Z" gives an experiment that a lab could run instead: noisy product states, the rounds,
            and noisy readout of the data. Its observables are those logical operators. Code capacity stays
            ideal, and only keeps those observables.
        boundary: Of a cluster state: "open", the default, or "periodic" in space and time.
        all_sum: Use SUM where the code's schedule has inverse SUM, which amplifies noise but suits the
            decoders that use correlations.
        reuse_check_modes: Let check modes serve as GKP ancillas, for 2d² modes in all.
        mode_noise: The noise of single modes, by index. An ancilla follows the mode that it corrects.
        mode_lattice: The same for lattices, each a name or the aspect of a rectangle.

    >>> surface_gkp_circuit(distance=3, noise=Noise(sigma_gkp=0.19)).num_detectors
    32
    """
    hardware = Hardware(noise, mode_noise, lattice, aspect, mode_lattice)
    options = Options(basis, boundary, all_sum, reuse_check_modes)
    design = Design(choose_code(code, distance, checks, boundary), scheme, options, rounds, hardware)
    warn_of_untimed_stages(hardware.noises, design.timed_stages)
    return design.circuit()


def read_origin(circuit: stim.Circuit) -> dict[str, Any]:
    """How a circuit was made. Its rounds are counted, since people edit the length of a loop."""
    facts, _ = split_origin(circuit)
    if "d" in facts and (scheme := scheme_named(facts.get("scheme"))):
        facts["r"] = _count_time_steps(circuit) - scheme.closing_rounds * ("basis" not in facts)
    return facts


def _count_time_steps(circuit: stim.Circuit) -> int:
    return sum(
        item.repeat_count * _count_time_steps(item.body_copy())
        if isinstance(item, stim.CircuitRepeatBlock)
        else item.name == "SHIFT_COORDS"
        for item in circuit
    )
