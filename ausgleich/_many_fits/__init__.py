"""One fit for every series of a DataArray."""
