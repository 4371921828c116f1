"""From a model to shots."""
