"""Simulated SINEX files, written in any of the format's forms."""

import numpy as np

PLACES = {
    "AAAA": [4_027_894.0, 307_045.6, 4_919_475.0],
    "BBBB": [4_075_580.4, 931_854.0, 4_801_568.3],
    "CCCC": [4_331_296.9, 567_556.1, 4_633_134.1],
}


def parameters(velocities=False):
    """Each as its type, site, point code, solution number, epoch, unit and value."""
    rows = []
    for site, place in PLACES.items():
        for axis, value in zip("XYZ", place, strict=True):
            rows.append((f"STA{axis}", site, "A", "1", "15:183:43200", "m", value))
        for axis in "XYZ" * velocities:
            rows.append((f"VEL{axis}", site, "A", "1", "15:183:43200", "m/y", 0.01))
    return rows


def covariance(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    return 1e-6 * root @ root.T / size


def sinex(rows=None, triangle="L", form="COVA"):
    rows = rows or parameters()
    matrix = covariance(len(rows))
    sigmas = np.sqrt(np.diag(matrix))
    if form == "INFO":
        matrix = np.linalg.inv(matrix)
    if form == "CORR":
        matrix = matrix / np.outer(sigmas, sigmas)
        np.fill_diagonal(matrix, sigmas)
    lines = [
        f"%=SNX 2.02 SIM 15:190:00000 SIM 15:183:00000 15:183:86370 P {len(rows):05} 2 S",
        "+FILE/COMMENT",
        " Simulated data",
        "-FILE/COMMENT",
        "+SOLUTION/ESTIMATE",
        "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___",
    ]
    for k, (kind, site, point, solution, epoch, unit, value) in enumerate(rows):
        head = f" {k + 1:5} {kind:6} {site:4} {point:>2} {solution:>4} {epoch} {unit:4} 2"
        lines.append(f"{head} {value:21.14E} {sigmas[k]:11.5E}")
    lines += ["-SOLUTION/ESTIMATE", f"+SOLUTION/MATRIX_ESTIMATE {triangle} {form}"]
    for row in range(len(rows)):
        first, end = (0, row + 1) if triangle == "L" else (row, len(rows))
        for column in range(first, end, 3):
            values = " ".join(f"{v:21.14E}" for v in matrix[row, column : min(column + 3, end)])
            lines.append(f" {row + 1:5} {column + 1:5} {values}")
    return "\n".join([*lines, f"-SOLUTION/MATRIX_ESTIMATE {triangle} {form}", "%ENDSNX", ""])
