"""Two epochs of one network: what is stable, and what has moved."""
