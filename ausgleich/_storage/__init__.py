"""Files that are written whole or not at all, and Datasets kept in them."""
