"""A row of sums is noticed without a name, and rows of observations are not taken for one."""

import numpy as np
import pytest

from ausgleich._tables.table import parse_table


def warnings_of(rows, form="{:.2f}", delimiter=","):
    lines = [delimiter.join(c if isinstance(c, str) else form.format(c) for c in r) for r in rows]
    text = "\n".join([delimiter.join("abc"[: len(rows[0])]), *lines])
    return parse_table(text.replace(".", "," if delimiter == ";" else ".").encode(), "f").warnings


def simulated(rng, count):
    x = rng.choice([0, 1, 1e6]) + np.arange(1.0, count + 1)
    return np.column_stack([x, 2 * x + rng.normal(size=count), rng.normal(25, 3, count)])


@pytest.mark.parametrize("gap", [[], [[]]])
@pytest.mark.parametrize("delimiter", [",", ";"])
@pytest.mark.parametrize("columns", [[0, 1], [2], [0, 1, 2]])
def test_a_last_row_of_sums_is_named(gap, delimiter, columns):
    rng = np.random.default_rng(0)
    for count in (5, 8, 30, 300):
        data = simulated(rng, count)[:, columns]
        (text,) = warnings_of([*data, *gap, data.sum(axis=0)], delimiter=delimiter)
        assert f"line {count + len(gap) + 2}," in text


def test_other_places_and_kinds_of_summary_are_named():
    data = simulated(np.random.default_rng(1), 8)
    total, mean, first, second = data.sum(axis=0), data.mean(axis=0), data[:4], data[4:]
    for rows, line in [
        ([total, *data], 2),
        ([*data, [], mean], 11),
        ([*data, mean, data.std(axis=0)], 10),
        ([*data, ["", total[1], ""]], 10),
        ([*data, ["Σ", *total[1:]]], 10),
        ([*first, first.sum(axis=0), [], *second], 6),
    ]:
        assert f"line {line}," in warnings_of(rows)[0]


def test_observations_are_seldom_doubted():
    rng = np.random.default_rng(2)
    kinds = [
        lambda n: simulated(rng, n),
        lambda n: rng.normal(size=(n, 1)),
        lambda n: rng.normal(25, 0.3, size=(n, 1)),
        lambda n: rng.poisson(3, size=(n, 2)),
    ]
    doubted = [warnings_of(make(n), "{:.1f}") for make in kinds for n in rng.integers(4, 15, 100)]
    assert np.mean(list(map(bool, doubted))) < 0.01


@pytest.mark.parametrize("word", ["Standardabweichung", "Écart-type", "Std. Dev."])
def test_a_named_scatter_is_doubted_in_other_languages_too(word):
    text = f"id,x,y\np,1,5.1\nq,2,6.9\nr,4,11.2\n{word},1.53,3.13\n"
    assert any("line 5" in each for each in parse_table(text.encode(), "table").warnings)
