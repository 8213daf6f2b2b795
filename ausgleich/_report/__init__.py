"""Reports, drawn from a result's Dataset.

`adjustment` and `observations` decide what a report says, in the terms of `document`;
`text` lays that out.
"""
