"""Bivariate bicycle memories as plain Stim circuits, to be lifted."""

import stim

from surface_gkp_stim.building.codes.bicycle import bicycle_code


def bicycle_memory(size: int, rounds: int) -> stim.Circuit:
    """A Z-basis memory of [[72,12,6]] or [[144,12,12]]."""
    code, circuit = bicycle_code(size // 12), stim.Circuit()
    z_checks, x_checks = ([mode for mode, _ in code.numbered_checks(basis)] for basis in "ZX")
    circuit.append("R", code.data)
    for index in range(rounds):
        circuit.append("RX", x_checks)
        circuit.append("R", z_checks)
        circuit.append("TICK")
        for layer in code.layers:
            for mode, check in code.numbered_checks("X") + code.numbered_checks("Z"):
                if (data := check.partners[layer]) is not None:
                    circuit.append("CX", [mode, data] if check.basis == "X" else [data, mode])
            circuit.append("TICK")
        circuit.append("MX", x_checks)
        circuit.append("M", z_checks)
        for k in range(0 if index else size // 2, size):
            circuit.append("DETECTOR", map(stim.target_rec, [k - size, k - 2 * size][: 1 + (index > 0)]))
        if index < rounds - 1:
            circuit.append("TICK")
    circuit.append("M", code.data)
    for k, check in enumerate(code.checks[: size // 2]):
        circuit.append("DETECTOR", [stim.target_rec(m - size) for m in [*check.support, k - size // 2]])
    for index, modes in enumerate(code.logicals["Z"]):
        circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(mode - size) for mode in modes], index)
    return circuit
