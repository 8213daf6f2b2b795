"""Reports, drawn from a result's Dataset.

`adjustment`, `observations`, `series` and `propagation` decide what a report says, in the terms
of `document`; `text` lays that out.
"""
