"""Poor starts, doubled names and blunders in simulated jobs cost no sound observation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich.geodesy import Network
from tests.geodesy.jobs import Job, mesh, traverse

each_seed = pytest.mark.parametrize("seed", range(4))


def job_of(seed):
    """A traverse that is tied at both ends, at its beginning only, or without any orientation."""
    job = traverse(seed, stations=6, details=2, closed=seed % 3 == 0)
    if seed % 3 == 2:
        job.fixed = ["T0", "T3"]
    return job, np.random.default_rng(1000 + seed)


def left_out(result):
    return sorted((each.kind, each.name) for each in result.left_out)


def said(result):
    return " ".join(result.warnings)


@each_seed
@pytest.mark.parametrize("count", [1, 3])
def test_poor_starts_change_nothing(seed, count):
    job, random = job_of(seed)
    without = job.network().adjust()
    new = [name for name in job.places if name not in job.fixed and (seed % 2 or "T" in name)]
    for name in random.permutation(new)[:count].tolist():
        miss = 10 ** random.uniform(0.5, 3) * np.exp(2j * np.pi * random.random())
        job.given[name] = job.places[name] + miss
    result = job.network().adjust()
    assert not result.left_out
    assert_allclose(result.points.x.sel(point=without.points.point), without.points.x, 0, 1e-6)


def test_a_poor_start_does_not_keep_its_neighbours_from_being_located():
    places = [0, 99 - 8j, 150 - 13j, 220 - 32j, 273 - 43j, 391 - 25j]
    job = traverse(0, stations=6, details=0)
    job = Job(dict(zip(job.places, places, strict=True)), ["T0", "T3"], job.targets)
    job.given["T5"] = 382 - 87j
    assert not job.off(job.network().adjust())


@each_seed
def test_one_name_for_two_details_costs_one_shot(seed):
    job, random = job_of(seed)
    first, second = "D1.0", f"D{1 + seed % 4}.1"
    apart = random.uniform(15, 60) * np.exp(2j * np.pi * random.random())
    job.places[second] = job.places[first] + apart
    job.names[f"T{second[1]}", second] = first
    result = job.network().adjust()
    assert not job.off(result, but=[first, second])
    (_, shot), (_, same) = left_out(result)
    assert shot == same and shot.endswith(f"→{first}")
    assert f"{first} may stand for two points" in said(result)


def test_two_doubled_names_and_a_poor_start_together():
    job = traverse(3, closed=False)
    job.names = {("T2", "D2.0"): "D1.1", ("T5", "D5.2"): "D4.0"}
    job.given["T4"] = job.places["T4"] + 200
    result = job.network().adjust()
    assert not job.off(result, but=["D2.0", "D1.1", "D5.2", "D4.0"])
    assert len(result.left_out) == 4


@each_seed
def test_a_detail_booked_as_a_station_costs_that_shot(seed):
    job, _ = job_of(seed)
    job.names["T1", "D1.1"] = "T4"
    result = job.network().adjust()
    assert left_out(result) == [("direction", "T1→T4"), ("distance", "T1→T4")]
    assert not job.off(result, but=["D1.1"])


@each_seed
def test_a_blunder_in_a_leg_is_found(seed):
    job, leg = traverse(seed, details=1), (f"T{1 + seed % 4}", f"T{2 + seed % 4}")
    job.errors[leg] = [(0, 45), (50, 0)][seed % 2]
    result = job.network().adjust()
    assert [kind for kind, _ in left_out(result)] == [["distance", "direction"][seed % 2]]
    # Which direction at the station is wrong cannot be told, so its detail may be turned.
    assert not job.off(result, but=[f"D{leg[0][1]}.0"] * (seed % 2))


def test_a_smaller_misclosure_falls_with_the_gross_one_of_its_shot():
    job = mesh(0, points=5, fixed=2)
    job.errors["P2", "P4"] = (30, 0.4)
    result = job.network().adjust()
    assert left_out(result) == [("direction", "P2→P4"), ("distance", "P2→P4")]
    assert result.verdict == "passed"


def test_an_unchecked_backsight_beside_a_gross_distance_is_warned_of():
    job = traverse(0, stations=5, closed=False)
    job.errors["T3", "T2"] = (0, 30)
    network = job.network()
    network.distance("T2", "T3", abs(job.places["T2"] - job.places["T3"]), sigma=0.002)
    assert "Nothing checks the direction T3→T2" in said(network.adjust())


@pytest.mark.parametrize("datum", [None, "free"])
@pytest.mark.parametrize("along", [1, 0.6 + 0.8j])
@pytest.mark.parametrize("aside", [0, 0.5, 30])
def test_circles_that_miss_cost_only_their_point(aside, along, datum):
    job = mesh(1, points=4, fixed=0 if datum else 2)
    job.places |= {"P0": 0j, "P1": 100 * along}
    job.given = job.places | {"X": along * (40 + 1j * aside)}
    network = job.network()
    network.distance("P0", "X", 40, sigma=0.002)
    network.distance("P1", "X", 59.98, sigma=0.002)
    result = network.adjust(datum=datum)
    assert left_out(result) == [("distance", "P0→X"), ("distance", "P1→X"), ("point", "X")]
    assert not job.off(result)


def test_a_start_shared_with_a_neighbour_is_computed_anew_or_left_out():
    job = mesh(2, points=5, fixed=2)
    job.given = {"P2": job.places["P2"], "P3": job.places["P2"], "X": job.places["P0"]}
    network = job.network()
    network.distance("P0", "X", 40, sigma=0.002)
    result = network.adjust()
    assert not job.off(result)
    assert left_out(result) == [("distance", "P0→X"), ("point", "X")]
    assert "P2 and P3" in said(result)


def test_a_sight_between_fixed_points_at_one_place_is_left_out():
    job = mesh(2, points=4, fixed=2)
    network = job.network()
    network.point("twin", job.places["P0"].real, job.places["P0"].imag, fixed=True)
    network.distance("P0", "twin", 40, sigma=0.002)
    assert "same coordinates" in network.adjust().left_out[0].reason


@each_seed
def test_swapped_backsights_are_no_lack_of_a_datum(seed):
    job = mesh(seed, points=5, fixed=3)
    job.targets = {"P3": job.targets["P3"]}
    job.names = {("P3", "P0"): "P1", ("P3", "P1"): "P0"}
    try:
        doubts = " ".join(job.network().adjust().warnings[1:])
    except ag.AdjustmentError as error:
        doubts = str(error)
    assert "datum" not in doubts
    assert any(cause in doubts for cause in ("swapped", "contradict", "Verdict: failed"))


def test_a_refusal_names_first_the_cause_that_took_the_most():
    network = Network()
    network.distance("A", "B", np.nan)
    for station in "CDE":
        network.directions(station, {"A": 1.0}, sigma=0.001)
    with pytest.raises(ag.InputError, match=r"C→A: its set has no other .*2 more.*no value"):
        network.adjust()


def test_a_rough_observation_does_not_put_a_good_start_in_doubt(monkeypatch):
    def relocated(*_):
        raise AssertionError("the start was computed anew")

    monkeypatch.setattr("ausgleich.geodesy._adjusting.blunders.relocated", relocated)
    network = Network()
    network.point("A", 0, 0, 0, fixed=True)
    network.point("B", 100, 0, 0)
    network.vector("A", "B", (100, 0, 0), sigma=0.01)
    network.coordinates("B", 150, 30, sigma=400)
    assert network.adjust().points["x"].sel(point="B") == pytest.approx(100, abs=1e-6)
