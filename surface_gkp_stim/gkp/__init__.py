"""One GKP mode: wrap probabilities, units and finite-energy states."""
