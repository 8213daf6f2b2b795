"""Numbers as text: `uncertainty` and `angles` write and read them, by the rules of `rounding`."""
