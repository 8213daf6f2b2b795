"""Short ways to state a model."""
