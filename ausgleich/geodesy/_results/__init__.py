"""An adjusted network: its Datasets, report and map."""
