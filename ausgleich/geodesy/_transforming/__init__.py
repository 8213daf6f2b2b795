"""Transformations between two systems of coordinates, from their common points."""
