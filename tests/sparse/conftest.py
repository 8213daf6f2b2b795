import sys

import numpy as np
import pytest

from ausgleich._algebra import rows
from ausgleich._algebra.sparse import matrix


@pytest.fixture(params=["nested dissection", "minimum degree"])
def either_order(request, monkeypatch):
    """Run a test with pymetis, and without it."""
    if request.param == "minimum degree":
        monkeypatch.setitem(sys.modules, "pymetis", None)
    else:
        pytest.importorskip("pymetis")


@pytest.fixture
def analyses(monkeypatch):
    """The size of every matrix that is ordered and analysed."""
    sizes, analyse = [], matrix.analyse

    def counted(pattern, *more):
        sizes.append(pattern.shape[0])
        return analyse(pattern, *more)

    monkeypatch.setattr(matrix, "analyse", counted)
    return sizes


@pytest.fixture
def both_ways(either_order, analyses, monkeypatch):
    """Make an adjustment sparsely and then densely, and see that each took its own path."""

    def adjust(adjustment, *arguments, **options):
        result = adjustment(*arguments, **options)
        assert analyses, "the sparse path was not taken"
        analyses.clear()
        with monkeypatch.context() as patch:
            patch.setattr(rows, "_DENSE_UNKNOWNS", np.inf)
            patch.setattr(rows, "_DENSE_ELEMENTS", np.inf)
            patch.setattr("ausgleich._algebra.whitening._LARGE", np.inf)
            expected = adjustment(*arguments, **options)
        assert not analyses, "the dense path was not taken"
        return result, expected

    return adjust
