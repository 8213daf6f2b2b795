"""Starting coordinates, against the places from which the observations were simulated."""

import json
from cmath import phase
from itertools import combinations, pairwise, permutations, product
from math import atan2, hypot, pi, tau

import numpy as np
import pytest

from ausgleich.geodesy import read_network
from ausgleich.geodesy._starting import starting_coordinates
from ausgleich.geodesy._survey.records import Conventions, Observation
from tests.reference.data import NETWORKS, network

FIGURE = {"A": 0j, "B": 900 + 80j, "C": 450 + 850j, "D": -300 + 600j}
FIGURE |= {"P": 330 + 260j, "Q": 610 + 390j, "R": 240 + 520j, "S": 700 - 250j}
HEIGHTS = {"A": 10.0, "B": 150.0, "C": -60.0, "D": 290.0, "P": 95.0, "Q": 30.0, "R": 210.0}
CONVENTIONS = [
    Conventions(axes, clockwise)
    for axes in ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")
    for clockwise in (True, False)
]


def simulate(places, conventions=CONVENTIONS[0], heights=HEIGHTS, noise=1.0, **plan):
    """Observations of the kinds named, along lines such as "AP BP", good to 2 mm and 2"."""
    random = np.random.default_rng(0)
    compass = {"n": 1, "e": 1j, "s": -1, "w": -1j}
    x_axis, y_axis = (compass[letter] for letter in conventions.axes)

    def bearing(a, b):
        step = places[b] - places[a]
        return phase(step.real * x_axis + step.imag * y_axis) * (1 if conventions.clockwise else -1)

    def observe(kind, a, b, c=None):
        step, turn, slip = places[b] - places[a], *random.normal(0, [1e-5 * noise, 2e-3 * noise])
        climb = heights.get(b, 0) - heights.get(a, 0)
        if kind == "angle":
            return [Observation(kind, a, c, bearing(a, c) - bearing(a, b) + turn, 1, back=b)]
        if kind == "vector":
            parts = zip("xyz", (step.real, step.imag, climb), strict=True)
            return [Observation(kind, a, b, value, 1, axis=axis) for axis, value in parts]
        rise = {"slope_distance": 0.4, "zenith_angle": -1.3}.get(kind, 0.0)
        value = {
            "distance": abs(step) + slip,
            "direction": (bearing(a, b) + abs(places[a]) + turn) % tau,
            "azimuth": bearing(a, b) + turn,
            "height_difference": climb + slip,
            "slope_distance": hypot(abs(step), climb + rise) + slip,
            "zenith_angle": atan2(abs(step), climb + rise) + turn,
        }[kind]
        return [Observation(kind, a, b, float(value), 1, rise=rise)]

    return [
        observation
        for kind, lines in plan.items()
        for line in (lines.split() if isinstance(lines, str) else lines)
        for observation in observe(kind, *line)
    ]


def errors(observations, places, known, conventions=CONVENTIONS[0]):
    """How far off each new point is placed; infinite if it is not."""
    given = {name: places[name] for name in known}
    found, _ = starting_coordinates(observations, given, {}, conventions)
    assert {name: found[name] for name in known} == given
    names = {name for o in observations for name in o.points} - set(known)
    return np.array([abs(found.get(name, np.inf) - places[name]) for name in sorted(names)])


def grid(side, diagonals=False):
    """Places 100 m apart, and the lines between neighbours, forth and back."""
    jitter = np.random.default_rng(side).uniform(-25, 25, (side, side, 2)) @ [1, 1j]
    cells = list(product(range(side), repeat=2))
    places = {f"{i},{j}": 100 * complex(i, j) + complex(jitter[i, j]) for i, j in cells}
    steps = [(0, 1), (1, 0), (1, 1), (1, -1)][: 4 if diagonals else 2]
    lines = [(f"{i},{j}", f"{i + a},{j + b}") for i, j in cells for a, b in steps]
    lines = [line for line in lines if line[1] in places]
    return places, lines, lines + [line[::-1] for line in lines]


def corners(side):
    return [f"{i},{j}" for i, j in product((0, side - 1), repeat=2)]


PROBLEMS = {
    "polar point": ("AB", {"direction": "AB AP", "distance": "AP"}),
    "intersection": ("AB", {"direction": "AB AP BA BP"}),
    "azimuths": ("AB", {"azimuth": "AP PB"}),
    "angles": ("AB", {"angle": "ABP PAB"}),
    "three distances": ("ABC", {"distance": "AP BP CP"}),
    "direction and distances": ("ABC", {"direction": "AB AP", "distance": "BP CP"}),
    "resection": ("ABC", {"direction": "PA PB PC"}),
    "chained angles": ("ABC", {"angle": "PAQ PQB PBC", "distance": "PQ"}),
    "free station": ("AB", {"direction": "PA PB", "distance": "PA PB"}),
    "carried azimuth": ("AB", {"azimuth": "QP", "direction": "PQ PA PB", "distance": "PQ"}),
    "unoriented traverse": ("AB", {"angle": "PAQ QPS SQB", "distance": "AP PQ QS SB"}),
    "Hansen": ("AB", {"direction": "PA PB PQ QA QB QP"}),
    "Marek": ("ABCD", {"direction": "PA PD PQ QB QC QP"}),
    "traverse oriented by an azimuth": (
        "AB",
        {"angle": "PAQ QPR RQB", "distance": "AP PQ QR", "azimuth": "QR"},
    ),
    "trilateration": ("ABC", {"distance": "PQ QR RP AP AQ AR BP BQ BR CP CQ"}),
    "mirror settled by the next point": ("ABC", {"distance": "AP BP BQ CQ PQ"}),
    "one point and an azimuth": (
        "A",
        {"angle": "PAQ QPR", "distance": "AP PQ QR", "azimuth": "QR"},
    ),
    "vectors": ("A", {"vector": "AP QP QR"}),
}


@pytest.mark.parametrize("conventions", CONVENTIONS, ids=lambda c: f"{c.axes}-{c.clockwise}")
@pytest.mark.parametrize("problem", PROBLEMS)
def test_classical_problems_are_solved_in_every_convention(problem, conventions):
    known, plan = PROBLEMS[problem]
    assert errors(simulate(FIGURE, conventions, **plan), FIGURE, known, conventions).max() < 0.5


@pytest.mark.parametrize(
    "plan",
    [
        {"distance": "AP BP"},
        {"distance": "AP BP AQ BQ PQ"},
        {"direction": "AB AP"},
        {"direction": "PA PB"},
        {"direction": "AB AP", "distance": "BP"},
        {"angle": "PAQ", "distance": "AP PQ AB"},
    ],
)
def test_what_is_ambiguous_or_undetermined_is_left_out(plan):
    assert np.isinf(errors(simulate(FIGURE, **plan), FIGURE, "AB")).all()


def test_a_resection_on_the_danger_circle_is_left_out():
    places = {"A": 100 + 0j, "B": 100j, "C": -100 + 0j, "P": 60 - 80j}
    assert np.isinf(errors(simulate(places, direction="PA PB PC"), places, "ABC")).all()


@pytest.mark.parametrize("known", ["", "A"])
@pytest.mark.parametrize("kind", ["distance", "direction"])
def test_a_free_network_has_the_right_shape(kind, known):
    observations = simulate(FIGURE, **{kind: list(permutations(FIGURE, 2))})
    found, _ = starting_coordinates(observations, dict.fromkeys(known, 5 + 7j), {}, Conventions())
    ratios = [abs((found[a] - found[b]) / (FIGURE[a] - FIGURE[b])) for a, b in pairwise(FIGURE)]
    assert ratios == pytest.approx([1 if kind == "distance" else ratios[0]] * 7, rel=1e-3)


@pytest.mark.parametrize("face_two", [False, True])
@pytest.mark.parametrize(
    ("known", "plan"),
    [
        ("AB", {"direction": "AB AP", "slope_distance": "PA", "zenith_angle": "AP"}),
        ("AB", {"direction": "AB AP", "slope_distance": "AP", "height_difference": "AP"}),
        ("AB", {"direction": "AB AP", "zenith_angle": "AP", "height_difference": "AP"}),
        ("AB", {"direction": "AB AP BA BP", "zenith_angle": "PB"}),
        ("AB", {"direction": "AB AP BA BP", "slope_distance": "AP BP"}),
        ("ABCD", {"slope_distance": "AP BP PC PD"}),
        ("ABC", {"slope_distance": "AP BP CP", "zenith_angle": "AP"}),
        ("A", {"vector": "PA"}),
    ],
)
def test_points_are_placed_in_space(known, plan, face_two):
    observations = [
        o._replace(value=tau - o.value) if face_two and o.kind == "zenith_angle" else o
        for o in simulate(FIGURE, **plan)
    ]
    given = ({name: values[name] for name in known} for values in (FIGURE, HEIGHTS))
    places, heights = starting_coordinates(observations, *given, Conventions())
    assert (places["P"], heights["P"]) == pytest.approx((FIGURE["P"], HEIGHTS["P"]), abs=0.2)


def test_a_free_network_of_slope_distances_has_the_right_shape():
    observations = simulate(FIGURE, slope_distance=list(combinations(HEIGHTS, 2)))
    places, heights = starting_coordinates(observations, {}, {}, Conventions())
    for o in observations:
        climb = heights[o.target] - heights[o.station] + o.rise
        assert hypot(abs(places[o.target] - places[o.station]), climb) == pytest.approx(
            o.value, 0.01
        )


def test_observed_coordinates_are_a_start():
    observed = [Observation("coordinate", "A", "", 3.0, 1, axis=axis) for axis in "xyz"]
    found = starting_coordinates(observed, {}, {}, Conventions("ws"))
    assert found == ({"A": 3 + 3j}, {"A": 3.0})


def test_levelling_starts_from_zero_and_outvotes_a_blunder():
    sound = simulate(FIGURE, height_difference=list(combinations(HEIGHTS, 2)))
    for i, o in enumerate(sound):
        observations = [*sound[:i], o._replace(value=o.value + 10), *sound[i + 1 :]]
        _, found = starting_coordinates(observations, {}, {}, Conventions())
        assert np.ptp([found[name] - HEIGHTS[name] for name in HEIGHTS]) < 0.05


def grid_survey(kinds, side):
    places, lines, both = grid(side, diagonals=kinds != "both")
    if kinds == "free stations":
        stations = {f"{i},{j}" for i, j in product(range(side), repeat=2) if (i + j) % 2}
        lines = both = [(a, b) for a, b in both if a in stations and b not in stations]
    plan = {"direction": both, "distance": lines}
    return places, simulate(places, **({kinds: plan[kinds]} if kinds in plan else plan))


@pytest.mark.parametrize("kinds", ["both", "direction", "distance", "free stations"])
def test_errors_stay_small_across_a_large_grid(kinds):
    places, observations = grid_survey(kinds, 41)
    known = ["2,2", "2,38", "38,2", "38,38"]
    assert errors(observations, places, known).max() < 3


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("kinds", ["both", "direction"])
def test_one_blunder_spoils_nothing(kinds, seed):
    places, observations = grid_survey(kinds, 6)
    random = np.random.default_rng(seed)
    i = random.integers(len(observations))
    o = observations[i]
    if seed % 3 == 0:
        observations[i] = o._replace(target=str(random.choice(sorted(places.keys() - o.points))))
    else:
        wrong = 10 * o.value if o.kind == "distance" else o.value + seed % 3 * pi / 2
        observations[i] = o._replace(value=wrong)
    assert errors(observations, places, corners(6)).max() < 1


@pytest.mark.parametrize("wrong", ["0,0", "0,1", "5,5"])
def test_a_wrong_known_point_spoils_nothing(wrong):
    places, observations = grid_survey("both", 6)
    places[wrong] += 70 - 40j
    assert errors(observations, places, [*corners(6), "0,1"]).max() < 1


# Without their approximate coordinates these have a mirror image that fits as well.
MIRRORED = {"Benning82_Distance_fix", "Ghilani14_5_Distance_fix"}


@pytest.mark.parametrize("stripped", [False, True])
@pytest.mark.parametrize("number", NETWORKS)
def test_reference_networks_start_near_their_solution(number, stripped):
    path = network(number)
    survey = read_network(path)._survey
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    points = survey.points
    plane = {
        name: complex(p.x, p.y)
        for name, p in points.items()
        if p.x is not None and (p.plane == "fixed" or not stripped)
    }
    heights = {
        name: p.z
        for name, p in points.items()
        if p.z is not None and (p.height == "fixed" or not stripped)
    }
    observations = [o for o in survey.observations if points.keys() >= set(o.points)]
    places, levels = starting_coordinates(observations, plane, heights, survey.conventions)

    solution = {n: complex(p["x"], p["y"]) for n, p in expected["points"].items() if "x" in p}
    if stripped and path.stem in MIRRORED:
        assert places == plane
        return
    assert solution.keys() <= places.keys()
    lacking = {n for n, p in expected["points"].items() if "z" in p} - levels.keys()
    # There P is measured from four points of one height, and might as well lie below them.
    assert lacking == ({"P"} if stripped and path.stem == "Wolf_3D_Distance_fix" else set())
    lines = [o.points[:2] for o in observations if o.target and solution.keys() >= set(o.points)]
    if not expected["defect"]:
        assert all(abs(places[name] - place) < 2 for name, place in solution.items())
    elif lines:
        ratios = [abs((places[a] - places[b]) / (solution[a] - solution[b])) for a, b in lines]
        assert ratios == pytest.approx([np.median(ratios)] * len(ratios), rel=0.05)
