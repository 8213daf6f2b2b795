"""One result of each kind that can be saved, from made-up data.

`python -m tests.storage.samples FOLDER` writes them. A folder for each format version is kept
beside this file, and is never written again.
"""

import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import ausgleich as ag
from ausgleich.geodesy import Network, compare, read_network, transform
from tests.reference import networks

Y = np.array([10.1, 6.0, 3.7, 2.2, 1.4, 0.8, np.nan, 3.0])
DATES = pd.date_range("2024-01-01", periods=len(Y), name="day")
LONG = 2**62 + np.arange(3)


def curve():
    y = pd.Series(Y, DATES)
    start, bounds = {"a": 10, "k": 1, "c": 0.1}, {"c": (0.05, None)}
    return ag.fit("a*exp(-k*x) + c", DATES, y, start, sigma=0.1, bounds=bounds, snoop=0.99)


def polynomial():
    return ag.polynomial(1e6 + np.arange(len(Y)), Y, 2, robust="huber")


def model():
    stated = ag.Model()
    h = stated.unknown("h", labels=LONG)
    noise = np.random.default_rng(0).normal(0, [0.01, 0.03], (9, 2))
    ends = h[np.tile(LONG, 3)], h[np.tile(np.roll(LONG, 1), 3)]
    stated.observe("Höhen", lambda a, b: (b - a, a - b), *ends, observed=noise)
    stated.observe(
        "one",
        lambda a, b: b - a,
        h.at[0],
        h.at[1],
        observed=3 * noise[::-1, 0],
        labels=list("αβγδεζηθι"),
    )
    return ag.adjust(stated, datum="free", variance_components=True)


def sparse():
    design = networks.height_design(*networks.grid(11)[1:])
    return ag.linear(design, np.sin(np.arange(design.shape[0])), datum="free")


def network():
    with chdir(Path(__file__).parents[2]):  # the file names itself as it was given
        survey = read_network("examples/data/network.gkf")
    survey.distance("A", "nowhere", 10.0, sigma=0.01)
    return survey.adjust()


def normal_equations():
    design = np.vander(np.arange(len(Y)), 3)
    return ag.NormalEquations.from_observations(design, Y, origin=[1, 2, 3]).eliminate("x0")


def summed():
    return normal_equations().solve()


def _table():
    return pd.read_csv(Path(__file__).parents[2] / "examples/data/harvest.csv", comment="#")


def regression():
    return ag.fit("harvest ~ fertiliser * variety", _table(), weight=np.arange(1, 37))


def clustered():
    return ag.fit("harvest ~ fertiliser + variety | farm", _table(), cluster="farm")


def noisy():
    """Each part is well determined, or its mean error would depend on the processor's rounding."""
    random, days = np.random.default_rng(1), np.arange(200)
    y = lfilter([1], [1, -0.7], random.normal(size=200)) + random.normal(0, 1 + days % 2)
    dates, instrument = DATES[0] + pd.to_timedelta(days, "D"), np.array(["a", "b"])[days % 2]
    noise = [ag.noise.GaussMarkov(dates), ag.noise.White(by=instrument)]
    return ag.polynomial(days, y, 1, sigma=0.2, noise=noise)


def _levelled(rises):
    levelling = Network()
    levelling.point("A", z=100.0, datum=True)
    for (a, b), rise in zip(["AB", "BC", "CP", "PA", "AC", "BP"], rises, strict=True):
        levelling.height_difference(a, b, rise, sigma=0.0005, km=1)
    return levelling


def closed_loops():
    return _levelled([1.0003, 0.9996, 1.0004, -3.0001, 2.0005, 1.9994]).adjust(loop_limit="1mm")


def design():
    return _levelled([None] * 6).design()


def comparison():
    return compare(closed_loops(), _levelled([0.9998, 1.0005, 0.9917, -2.9924, 1.9996, 1.9923]))


def transformation():
    source = [[0, 0], [10, 0], [0, 10], [10, 12], [4, 4]]
    target = [[5, 5.01], [5.01, 15], [-5, 5], [-7.02, 15], [np.nan, np.nan]]
    return transform(source, target, sigma=0.01, sigma_source=0.005)


def on_the_ellipsoid():
    survey = Network(crs="EPSG:25832")
    survey.point("A", 5300000.0, 450000.0, 400.0, datum=True)
    survey.vector("A", "B", [-700.003, 900.001, 500.002], sigma=[0.004, 0.002, 0.005])
    survey.vector("B", "C", [300.002, -1400.003, -90.001], sigma=0.003)
    survey.vector("A", "C", [-400.004, -499.997, 410.005], sigma=0.003)
    return survey.adjust()


OF_SURVEYORS = [closed_loops, design, comparison, transformation, on_the_ellipsoid]
IN_FORMAT_1 = [curve, polynomial, model, sparse, network, summed]
RESULTS = [*IN_FORMAT_1, regression, clustered, noisy]

if __name__ == "__main__":
    for make in [*RESULTS, *OF_SURVEYORS, normal_equations]:
        make().save(Path(sys.argv[1]) / f"{make.__name__}.nc")
