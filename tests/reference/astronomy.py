"""Readers for two sets of correlated observations: Hipparcos abscissae and JLA supernovae."""

from dataclasses import dataclass

import numpy as np

from tests.reference.data import locate

# Catalogue number: mean errors of the five astrometric unknowns in mas, and [pvv].
STARS = {
    27321: ([0.451360, 0.460515, 0.505836, 0.526268, 0.610451], 62.824711),
    44801: ([0.880532, 0.769716, 1.094135, 1.048077, 0.798764], 40.316255),
}


@dataclass(frozen=True)
class Star:
    """A row for each orbit, a column for each consortium; NaN where one has no accepted value."""

    design: np.ndarray  # (orbits, 2, 5)
    observed: np.ndarray  # (orbits, 2)
    blocks: np.ndarray  # (orbits, 2, 2)


def read_star(number):
    lines = locate(f"hipparcos/{number:06}.txt").read_text().splitlines()[11:]
    records = [line.split("|") for line in lines if "|F|" in line or "|N|" in line]
    orbits = sorted({int(record[0]) for record in records})
    design = np.zeros((len(orbits), 2, 5))
    observed = np.full((len(orbits), 2), np.nan)
    sigma = np.ones((len(orbits), 2))
    correlation = np.tile(np.eye(2), (len(orbits), 1, 1))
    for orbit, consortium, *numbers, rho in records:
        row, column = orbits.index(int(orbit)), "FN".index(consortium)
        *partials, observed[row, column], sigma[row, column] = map(float, numbers)
        design[row, column] = partials
        correlation[row, 0, 1] = correlation[row, 1, 0] = float(rho.strip() or 0)
    return Star(design, observed, correlation * sigma[:, :, None] * sigma[:, None, :])


def read_supernovae():
    """Redshifts, distance moduli, and their covariance, which is asymmetric by rounding."""
    z, mu = np.loadtxt(locate("supernovae/jla_mub.txt"), delimiter=",", skiprows=1, unpack=True)
    covariance = np.loadtxt(locate("supernovae/jla_mub_covmatrix.dat"), skiprows=1)
    return z, mu, covariance.reshape(len(z), len(z))
