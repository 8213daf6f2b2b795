"""SOLUTION/MATRIX_ESTIMATE of a SINEX file, in any of its forms, as a covariance."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, sparse

from ausgleich._arrays import Matrix, Sparse, require_memory
from ausgleich.geodesy._formats.sinex_blocks import Block

_TRIANGLES = {"L": "lower", "U": "upper"}
_FORMS = ("COVA", "CORR", "INFO")
_MOST_VALUES = 3  # in one line


def covariance_of(block: Block, labels: Mapping[int, str], kept: Sequence[int]) -> Matrix:
    """The covariance of the parameters `kept`. `labels` names all parameters, by their index."""
    triangle, form = [*block.words, "", ""][:2]
    if triangle not in _TRIANGLES or form not in _FORMS:
        raise block.fault(
            f"the matrix is marked {' '.join(block.words)!r:.40}. "
            "After the block's name give L or U, and then COVA, CORR or INFO."
        )
    places = {index: place for place, index in enumerate(labels)}
    matrix, chosen = _symmetric(block, places, triangle), [places[index] for index in kept]
    diagonal = matrix.diagonal()
    # An inverse needs every parameter; a covariance only those that are kept.
    for index in labels if form == "INFO" else kept:
        if diagonal[places[index]] <= 0:
            raise block.fault(
                f"the matrix has {diagonal[places[index]]:g} on its diagonal for parameter {index} "
                f"({labels[index]}). Restore the line; or, if the solution held this parameter "
                "fixed, export it with a small σ."
            )
    if form == "INFO":
        return _inverse(block, matrix)[np.ix_(chosen, chosen)]
    matrix = matrix[chosen][:, chosen]
    if form == "COVA":
        return matrix
    matrix.setdiag(1.0)  # in place of each σ
    sigmas = sparse.diags_array(diagonal[chosen])
    return sigmas @ matrix @ sigmas


def _symmetric(block: Block, places: Mapping[int, int], triangle: str) -> Sparse:
    """The whole matrix, from the triangle that is listed."""
    rows, columns, values, lines = [], [], [], []
    side = 1 if triangle == "L" else -1
    for line, text in block.rows():
        fields = text.split()
        if not 2 < len(fields) <= 2 + _MOST_VALUES:
            complaint = "this is not a row, a column and one to three values. Restore the line."
            raise block.fault(complaint, line)
        row = block.index(fields[0], line)
        for column, written in enumerate(fields[2:], block.index(fields[1], line)):
            if not (value := block.number(written, line)):
                continue  # some programs fill a line with zeros, even beyond the diagonal
            if row not in places or column not in places:
                absent = column if row in places else row
                complaint = f"SOLUTION/ESTIMATE has no parameter {absent}. Restore its line there."
                raise block.fault(complaint, line)
            if side * (row - column) < 0:
                raise block.fault(
                    f"row {row}, column {column} is not in the {_TRIANGLES[triangle]} triangle. "
                    f"Correct it, or the letter {triangle} in line {block.line}.",
                    line,
                )
            rows.append(places[row])
            columns.append(places[column])
            values.append(value)
            lines.append(line)
    size = len(places)
    cells = np.array(rows, dtype=np.int64) * size + columns
    order = np.argsort(cells, kind="stable")
    if len(again := np.flatnonzero(np.diff(cells[order]) == 0)):
        first, second = (lines[k] for k in order[again[0] : again[0] + 2])
        raise block.fault(f"this element is also in line {first}. Keep only one.", second)
    half = sparse.csr_array((values, (rows, columns)), shape=(size, size), dtype=float)
    return sparse.csr_array(half + half.T - sparse.diags_array(half.diagonal()))


def _inverse(block: Block, information: Sparse) -> Matrix:
    remedy = "Export the solution with its covariance (COVA)."
    require_memory(information.shape, f"The inverse of the matrix in {block.source}", remedy)
    try:
        factor = linalg.cho_factor(information.toarray())
    except linalg.LinAlgError:
        complaint = "the INFO matrix is not positive definite, so it gives no covariance."
        raise block.fault(f"{complaint} Export a solution that has a datum.") from None
    inverse = linalg.cho_solve(factor, np.eye(information.shape[0]))
    return (inverse + inverse.T) / 2
