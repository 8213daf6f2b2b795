"""Uncertain values and the propagation of their errors."""
