"""Networks from files: the XML of gama-local, and plain tables."""

from ausgleich.geodesy._formats.files import read_network

__all__ = ["read_network"]
