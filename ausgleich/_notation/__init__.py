"""Numbers as text: uncertainties, angles, their rounding, and the words for units."""
