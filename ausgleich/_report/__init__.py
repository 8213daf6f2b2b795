"""Reports and plots, drawn from a result's Dataset.

`adjustment`, `observations`, `quality`, `series` and `propagation` decide what a report says, in
the terms of `document`; `text` and `html` lay that out. `plots` composes pictures from `marks`.
"""
