"""What a sparse result computes on request, and what it refuses."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import ausgleich as ag
from tests.reference.networks import line
from tests.sparse.problems import assert_close, assert_same, levelling, trilateration


@pytest.fixture
def long_line(monkeypatch):
    """50,000 points, on a machine of 8 GB."""
    monkeypatch.setattr("ausgleich._arrays._memory", lambda: 8e9)
    return ag.linear(line(50_000), np.ones(50_000), sigma=1.0)


def test_cofactors_outside_the_pattern_are_solved_for(long_line):
    points = np.array([0, 999, 25_000, 49_999])
    cofactors = long_line.cofactors([f"x{k}" for k in points])
    assert_close(cofactors, np.minimum.outer(points, points) + 1)


@pytest.mark.parametrize("member", ["cofactors", "covariance", "correlation"])
def test_a_matrix_too_large_for_memory_is_refused_with_its_size(long_line, member):
    with pytest.raises(ag.InputError, match=r"20\.0 GB \(2,500,000,000 numbers\).*Name the"):
        getattr(long_line, member)()


def test_a_row_that_would_fill_the_normal_matrix_is_refused(long_line):
    design = sparse.vstack([line(50_000), np.ones((1, 50_000))])
    with pytest.raises(ag.InputError, match=r"normal matrix would take .* GB.*condition"):
        ag.linear(design, np.ones(50_001))


def test_uncertain_values_keep_their_correlations(both_ways):
    def diagonal(result):
        return np.hypot(result["x[11]"] - result["x[132]"], result["y[11]"] - result["y[132]"])

    result, expected = both_ways(ag.adjust, trilateration()[0])
    assert_close(diagonal(result).mean_error, diagonal(expected).mean_error)
    assert_close(np.sum(result["x"]).mean_error, np.sum(expected["x"]).mean_error)
    assert_close((result["x"] - result["y"]).mean_error, (expected["x"] - expected["y"]).mean_error)
    assert_close(ag.covariance(result["x"]), expected.covariance("x"))


def test_multipliers(both_ways):
    result, expected = both_ways(ag.adjust, levelling()[0])
    assert_close(result.multipliers("h[77]"), expected.multipliers("h[77]"))


def test_a_prediction_between_distant_points(long_line):
    rows = sparse.csr_array(([-1.0, 1.0], ([0, 0], [9_999, 49_999])), (1, 50_000))
    rise = long_line.predict(rows)
    assert_close(rise.value, [40_000])
    assert_close(rise.mean_error, [200])


def test_a_result_survives_pickling_even_with_a_listener(either_order):
    result = ag.adjust(trilateration(fixed=False)[0], datum="free", progress=lambda *_: None)
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.mark.parametrize("options", [{}, {"robust": "huber"}], ids=["plain", "robust"])
def test_one_analysis_serves_all_iterations(analyses, options):
    result = ag.adjust(trilateration()[0], **options)
    assert result.iterations > 2
    assert np.isfinite(result.redundancy).all()
    assert len(analyses) == 1


def test_one_analysis_serves_a_regular_start(analyses):
    regular = 100.0 * np.column_stack(np.divmod(np.arange(144), 12))
    ag.adjust(trilateration(start=regular)[0])
    assert len(analyses) == 1
