"""Likelihoods with ridges, bounds and blunders, on simulated data."""

import numpy as np
import pytest

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, White


def walk(seed, count, step):
    random = np.random.default_rng(seed)
    return np.cumsum(random.normal(size=count)) * step + random.normal(size=count)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5])
def test_a_random_walk_takes_the_correlation_time_to_its_bound(seed):
    t = np.arange(300.0)
    result = ag.polynomial(t, walk(seed, 300, 0.1), 1, noise=[GaussMarkov(t), White()])
    assert result.at_bound == ("gauss_markov.time",)


def test_an_index_that_ends_on_its_bound_is_as_likely_as_one_held_there():
    y, t = walk(1, 300, 0.2)[:200], np.arange(200.0)
    t[100] = 1e4
    free, held = (ag.mean(y, noise=[PowerLaw(t, index), White()]) for index in (None, -2))
    assert free.log_likelihood >= held.log_likelihood - 1e-3


def test_a_part_too_many_is_no_less_likely():
    t, y = np.arange(120.0), walk(1, 120, 0.2)
    fewer = ag.polynomial(t, y, 1, noise=[GaussMarkov(t), White()])
    more = ag.polynomial(t, y, 1, noise=[PowerLaw(t), GaussMarkov(t), White()])
    assert more.log_likelihood >= fewer.log_likelihood - 1e-2


def test_a_blunder_that_a_small_group_takes_for_its_jitter_is_named_and_removed():
    y, noise = np.random.default_rng(0).normal(size=46), White(["a"] * 40 + ["b"] * 6)
    y[-1] += 1000
    assert any("(row 45) makes up" in each for each in ag.mean(y, sigma=1, noise=noise).warnings)
    assert ag.mean(y, sigma=1, noise=noise, snoop=0.999).removed == (45,)


def test_sound_small_groups_are_seldom_suspected():
    noise, rows = White(np.arange(24) % 3), np.random.default_rng(1).normal(size=(400, 24))
    assert sum("makes up" in str(ag.mean(y, noise=noise).warnings) for y in rows) < 4


def test_only_the_stray_time_is_blamed():
    t = np.arange(200.0) + 0.5 * (np.arange(200) == 100)
    with pytest.raises(ag.InputError, match=r"in row 100\."):
        ag.mean(np.sin(t), noise=[PowerLaw(t), White()])
