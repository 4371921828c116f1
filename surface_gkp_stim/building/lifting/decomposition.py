"""Rewrites Stim's Clifford gates and Pauli-basis operations in the gates that GKP modes have natively."""

import functools

import stim

# Each is one Gaussian operation on square-lattice GKP modes.
NATIVE = frozenset({"H", "S", "S_DAG", "CX", "CZ", "SWAP"})
PAULIS = frozenset({"I", "II", "X", "Y", "Z"})

_Recipe = list[tuple[str, tuple[int, ...]]]


@functools.cache
def _shortest_recipes(num_qubits: int) -> dict[str, _Recipe]:
    """Every Clifford on one or two qubits, up to Paulis, with as few native gates as there can be."""
    moves: _Recipe = [(gate, (qubit,)) for gate in ("H", "S") for qubit in range(num_qubits)]
    if num_qubits == 2:
        moves += [("CX", (0, 1)), ("CX", (1, 0)), ("CZ", (0, 1)), ("SWAP", (0, 1))]
    recipes: dict[str, _Recipe] = {_unsigned(stim.Tableau(num_qubits)): []}
    frontier: list[tuple[stim.Tableau, _Recipe]] = [(stim.Tableau(num_qubits), [])]
    for tableau, recipe in frontier:
        for gate, qubits in moves:
            extended = tableau.copy()
            extended.append(stim.Tableau.from_named_gate(gate), qubits)
            if (key := _unsigned(extended)) not in recipes:
                recipes[key] = [*recipe, (gate, qubits)]
                frontier.append((extended, recipes[key]))
    return recipes


def _unsigned(tableau: stim.Tableau) -> str:
    return str(tableau).replace("-", "+")


@functools.cache
def decompose(name: str) -> _Recipe:
    """Native gates and then Paulis, on qubits 0 and 1, that equal a one- or two-qubit gate exactly."""
    wanted = stim.Tableau.from_named_gate(name)
    recipe = _shortest_recipes(len(wanted))[_unsigned(wanted)]
    built = stim.Tableau(len(wanted))
    for gate, qubits in recipe:
        built.append(stim.Tableau.from_named_gate(gate), qubits)
    frame = built.inverse().then(wanted).to_pauli_string()
    return recipe + [("IXYZ"[frame[qubit]], (qubit,)) for qubit in range(len(wanted)) if frame[qubit]]
