"""What every compiled kernel stands on: caching, vector lanes and vector arithmetic."""
