"""Puts an ordinary Clifford circuit on GKP qubits."""
