"""Adjusting again and again, under weights that follow from the residuals."""
