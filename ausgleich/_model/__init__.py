"""What is to be adjusted: unknowns, batches of equations, the precision of observations."""
