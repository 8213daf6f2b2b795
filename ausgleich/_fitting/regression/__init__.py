"""`fit` with a formula such as "y ~ x + group | firm"."""
