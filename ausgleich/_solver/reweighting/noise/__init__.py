"""Noise and variance components: the parameters of the covariance, by maximum likelihood."""
