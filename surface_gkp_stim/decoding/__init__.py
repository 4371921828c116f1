"""From residues and detection events to predicted observables."""
