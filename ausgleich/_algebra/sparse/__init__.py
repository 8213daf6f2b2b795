"""Sparse normal equations by Helmert blocking: a tree of small dense problems, the fronts."""
