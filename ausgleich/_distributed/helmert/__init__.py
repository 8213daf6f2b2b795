"""Helmert blocks: one adjustment of many models, which share only their junction unknowns.

Each block eliminates its inner unknowns where it lies, and hands on normal equations for its
junction alone. Their sum is solved, and each block substitutes back. To the solver all this is one
design and its cofactors, so the iteration, the datum and the tests of rank are the usual ones.
"""
