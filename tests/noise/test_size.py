"""No part forms an n × n matrix, so memory grows as n does. The data are simulated."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import ausgleich as ag
from ausgleich.noise import GaussMarkov, PowerLaw, Shared, White

NOISES = {
    "white": lambda t: White(t % 3),
    "shared": lambda t: [Shared(t // 4), White()],
    "markov": lambda t: [GaussMarkov(t), White()],
    "nested": lambda t: [Shared(t // 4), Shared(t // 16)],
    "power law": lambda t: PowerLaw(t, -1),
}
SMALL, FACTOR = 500, 4


def peak(noise, count):
    random, t = np.random.default_rng(1), np.arange(count)
    y = lfilter([1], [1, -0.9], random.normal(size=count)) + random.normal(size=count)
    tracemalloc.start()
    try:
        result = ag.polynomial(t, y, 1, sigma=0.5, noise=noise(t))
        assert result.redundancy.sum() == pytest.approx(count - 2)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("case", NOISES)
def test_peak_memory_is_linear(case):
    ag.polynomial([0, 1, 2, 3], [0, 1, 3, 2], 1, noise=White())  # so that imports do not count
    small, large = (peak(NOISES[case], count) for count in (SMALL, FACTOR * SMALL))
    assert large < 1.25 * FACTOR * small
    assert large < (FACTOR * SMALL) ** 2  # not even one byte for each pair
