"""sinter samplers, sweeps and the results file."""
