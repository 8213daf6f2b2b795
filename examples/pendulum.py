"""The acceleration of gravity from a pendulum, from the raw series to g = 9.816(27)."""

import numpy as np

from ausgleich import stats

lengths = [0.934, 0.924, 0.926, 0.928, 0.931]  # m
periods = [1.931, 1.938, 1.940, 1.924, 1.931, 1.928, 1.935, 1.933]  # s

l = stats.series(lengths, name="l").mean
T = stats.series(periods, name="T").mean
g = 4 * np.pi**2 * l / T**2

print(f"l = {l:b} m")
print(f"T = {T:b} s")
print(f"g = {g:b} m/s², with {g.dof:.1f} effective degrees of freedom")
print()
print(g.budget().to_dataframe())
