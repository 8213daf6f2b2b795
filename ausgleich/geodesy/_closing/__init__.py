"""Closures of loops and traverses, from the observations alone."""
