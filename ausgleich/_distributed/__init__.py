"""Observations that are not in memory: in Dask arrays, or summed to normal equations."""
