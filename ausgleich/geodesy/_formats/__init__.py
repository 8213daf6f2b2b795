"""Networks from files: the XML of gama-local, and plain tables."""
