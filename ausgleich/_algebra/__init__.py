"""Linear algebra: factorised normal equations behind one small interface."""
