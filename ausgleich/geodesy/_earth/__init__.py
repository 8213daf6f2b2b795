"""The real Earth: the ellipsoid, the geoid, map grids and reference frames."""
