"""Ways to compile in under half the time. They reach deep into numba, so only one version gets them."""
