"""The one solver: linearise, weight, form the normal equations, factorise, solve, assess."""
