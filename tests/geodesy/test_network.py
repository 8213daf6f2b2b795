"""Simulated networks built in Python: conventions, datum, ellipses, and what is left out."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from ausgleich.geodesy import Network

# As north + i·east, so that the argument is the clockwise bearing.
PLACES = {"A": 0j, "B": 40 + 500j, "C": 480 + 530j, "D": 510 - 30j, "E": 230 + 220j}
HEIGHTS = dict(zip(PLACES, [100.0, 112.0, 95.0, 130.0, 104.0], strict=True))
GON = 200 / np.pi
UNIT = {"n": 1, "s": -1, "e": 1j, "w": -1j}


def xy(name, axes="ne"):
    return [(PLACES[name] / UNIT[axis]).real for axis in axes]


def plane(*, fixed="AB", errors=None, starts=None, axes="ne", clockwise=True, **options):
    """All directions and distances, with a little noise and the given errors."""
    network, random = Network(axes=axes, clockwise=clockwise, **options), np.random.default_rng(0)
    errors, sense = errors or {}, 1 if clockwise else -1
    for name in PLACES:
        start = np.add(xy(name, axes), (starts or {}).get(name, 0))
        network.point(name, *start, fixed=name in fixed)
        readings = {}
        for other in (each for each in PLACES if each != name):
            sight = PLACES[other] - PLACES[name]
            noise = random.normal(0, [0.001, 0.003])
            wrong = errors.get(f"direction {name}{other}", 0), errors.get(name + other, 0)
            readings[other] = (sense * (np.angle(sight) * GON + noise[0]) + wrong[0] - 37) % 400
            network.distance(name, other, abs(sight) + noise[1] + wrong[1], sigma=0.003)
        network.directions(name, readings, sigma=0.001)
    return network


def names_left_out(result):
    return [(each.kind, each.name) for each in result.left_out]


@pytest.mark.parametrize("clockwise", [True, False])
@pytest.mark.parametrize("axes", ["ne", "en", "sw", "ws", "nw", "wn", "se", "es"])
def test_no_convention_changes_the_figure_on_the_ground(axes, clockwise):
    usual, result = plane().adjust(), plane(axes=axes, clockwise=clockwise).adjust()
    ground = result.points.x * UNIT[axes[0]] + result.points.y * UNIT[axes[1]]
    assert_allclose(ground, usual.points.x + 1j * usual.points.y, atol=1e-9)
    assert_allclose(result.points.major, usual.points.major, rtol=1e-8)
    sense = 1 if clockwise else -1
    assert_allclose(result.points.bearing[2:], sense * usual.points.bearing[2:] % 200, atol=1e-6)
    assert result.bearing("C", "E").value == pytest.approx(
        sense * usual.bearing("C", "E").value % 400
    )
    assert_allclose(result.orientations.orientation, 37, atol=0.003)


def test_ellipses_are_the_eigenvalues_of_the_covariance():
    result = plane().adjust()
    covariance = result.covariance(["x[C]", "y[C]", "x[E]", "y[E]"]).values
    difference = np.hstack([-np.eye(2), np.eye(2)])
    for ellipse, block in (
        (result.points.sel(point="C"), covariance[:2, :2]),
        (
            result.relative_ellipses([("C", "E")]).isel(pair=0),
            difference @ covariance @ difference.T,
        ),
    ):
        variances, axes = np.linalg.eigh(block)
        assert_allclose([ellipse.minor, ellipse.major], np.sqrt(variances))
        assert_allclose(ellipse.bearing, np.arctan2(axes[1, 1], axes[0, 1]) * GON % 200)
    assert result.relative_ellipses().sizes["pair"] == 9


def test_the_distance_between_two_points_is_the_adjusted_observation():
    result = plane().adjust()
    row, between = result.batch("distance").sel(row="C→E"), result.distance("C", "E")
    assert_allclose([between.value, between.mean_error], [row.adjusted, row.adjusted_mean_errors])


def test_every_datum_gives_the_same_residuals():
    free, chosen = (plane(fixed="").adjust(datum=datum) for datum in ("free", ["A", "C"]))
    weighted = plane(fixed="A")
    weighted.azimuth("A", "B", 95, sigma=1)
    assert (free.defect, chosen.defect) == (3, 3)
    for other in (chosen, weighted.adjust()):
        assert other.pvv == pytest.approx(free.pvv)
    assert_allclose(
        [free.points.x.mean(), free.points.y.mean()], np.mean([xy(p) for p in PLACES], 0)
    )


def test_a_missing_datum_is_an_error():
    for datum in (None, ["A"]):
        with pytest.raises(ag.RankDefectError, match="datum"):
            plane(fixed="").adjust(datum=datum)


def test_a_spatial_network_with_instrument_heights_and_both_faces():
    network = Network(angle_unit="degrees")
    for name in "AB":
        network.point(name, *xy(name), HEIGHTS[name], fixed=True)
    network.vector("A", "C", [*xy("C"), HEIGHTS["C"] - 100], covariance=1e-4 * (np.eye(3) + 0.3))
    network.coordinates("D", *xy("D"), sigma=0.01)
    heights = {"instrument_height": 1.6, "target_height": 2.1}
    for number, (a, b) in enumerate(permutations(PLACES, 2)):
        flat, up = abs(PLACES[b] - PLACES[a]), HEIGHTS[b] - HEIGHTS[a] + 0.5
        zenith = np.degrees(np.arctan2(flat, up))
        network.slope_distance(a, b, np.hypot(flat, up), sigma=0.001, ppm=2, **heights)
        network.zenith_angle(a, b, 360 - zenith if number % 2 else zenith, sigma="3″", **heights)
    result = network.adjust(scale="apriori")
    assert result.pvv < 1e-12
    assert_allclose(result.points.z.sel(point=list(HEIGHTS)), list(HEIGHTS.values()))
    assert result.observations.sigma[0] == pytest.approx(0.001 + 2e-6 * result.observed[0])


def test_levelling_lines_are_weighted_by_their_length():
    network = Network()
    network.point(1, z=10, fixed=True)
    network.height_difference(1, 2, 1.000, sigma=0.001, km=1)
    network.height_difference(2, 1, -1.005, sigma=0.001, km=4)
    height = network.adjust(scale="apriori").points.sel(point="2")
    assert_allclose([height.z, height.sz], [11.001, 0.001 * 0.8**0.5])


@pytest.mark.parametrize("fixed", ["AB", ""])
@pytest.mark.parametrize(
    ("errors", "culprit"),
    [
        ({"CE": 25}, ("distance", "C→E")),
        ({"AD": 4600}, ("distance", "A→D")),
        ({"direction EC": 200}, ("direction", "E→C")),
        ({"direction DA": 100}, ("direction", "D→A")),
    ],
)
def test_a_gross_blunder_is_left_out_and_nothing_else(errors, culprit, fixed):
    result = plane(errors=errors, fixed=fixed, starts={"D": [0.3, -0.2]}).adjust(datum="free")
    assert names_left_out(result) == [culprit]
    assert result.sigma0 < 1.3
    assert culprit[1] in result.report()


def test_a_smaller_misclosure_is_kept_with_a_warning():
    result = plane(errors={"CE": 3}).adjust()
    assert not result.left_out
    assert "first: the distance C→E by 3.00" in result.warnings[0]
    snooped = plane(errors={"CE": 3}).adjust(snoop=0.99).observations
    assert snooped.name[snooped.removed].values.tolist() == ["C→E"]


@pytest.mark.parametrize("errors", [{}, {"BD": 40}])
@pytest.mark.parametrize("seed", range(8))
def test_poor_starting_coordinates_cost_no_observation(seed, errors):
    random = np.random.default_rng(seed)
    starts = {name: random.normal(0, 4**seed, 2) for name in "CDE"}
    result = plane(starts=starts, errors=errors).adjust()
    assert names_left_out(result) == [("distance", "B→D")] * len(errors)
    assert_allclose(result.points.x, [xy(name)[0] for name in PLACES], atol=0.01)


@pytest.mark.parametrize("start", [(), (300, 900)])
@pytest.mark.parametrize("fixed", ["AB", ""])
def test_a_point_that_is_not_determined_is_left_out_even_under_a_free_datum(fixed, start):
    network = plane(fixed=fixed)
    network.point("P", *start)
    network.distance("C", "P", 411.5, sigma=0.003)
    result, without = network.adjust(datum="free"), plane(fixed=fixed).adjust(datum="free")
    assert names_left_out(result) == [("point", "P"), ("distance", "C→P")]
    assert_allclose(result.points.sx, without.points.sx)


def test_a_wrong_observed_point_does_not_outvote_the_sights_to_it():
    network = plane(starts={"E": [30, 0]})
    network.coordinates("E", 260, 220, sigma=0.005)
    assert names_left_out(network.adjust()) == [("coordinate", "E x")]


def test_a_blunder_that_cannot_be_localised_is_said_to_be_so():
    network = Network()
    network.point("A", z=100, fixed=True)
    for a, b, rise in [("A", "B", 1), ("B", "C", 31), ("C", "A", -2)]:
        network.height_difference(a, b, rise, sigma=0.001)
    doubt = next(warning for warning in network.adjust().warnings if "cannot tell" in warning)
    assert all(leg in doubt for leg in ("A→B", "B→C", "C→A"))


def test_a_datum_without_effect_and_an_unused_fixed_point_are_mentioned():
    network = plane()
    network.point("b", 1, 2, fixed=True)
    result = network.adjust(datum="free")
    assert "no effect" in result.warnings[0]
    assert "no observation: b" in result.report()


def test_whatever_else_is_unusable_is_listed():
    network = plane()
    network.point("Idle", 1, 2)
    network.distance("A", "C", np.nan, sigma=0.003)
    network.directions("A", {"C": 12.0}, sigma=0.001)
    result = network.adjust()
    assert names_left_out(result) == [("distance", "A→C"), ("direction", "A→C"), ("point", "Idle")]
    assert (result.missing, result.dof) == (1, plane().adjust().dof)


def test_variance_components_go_by_kind():
    components = plane().adjust(variance_components=True).variance_components
    assert components.batch.values.tolist() == ["distance", "direction"]
    drawn = np.mean(np.random.default_rng(0).normal(size=(20, 2)) ** 2, axis=0)[::-1]
    assert (abs(components.estimates - drawn) < 2 * components.mean_errors).all()


@pytest.mark.parametrize(
    ("mistake", "culprit"),
    [
        (lambda n: n.distance("A", "C", 700, sigma=0), "A→C has a σ of 0"),
        (lambda n: n.distance("A", "C", 700), "A→C has no σ"),
        (lambda n: n.correlate([0, 1], [[1, 2], [2, 1]]), "positive definite.*A→"),
        (lambda n: n.distance("A", "C", 700, sigma=0.01, ppm=-2), "ppm -2"),
        (lambda n: n.point("F", fixed=True), "F is fixed"),
        (lambda n: n.adjust(datum=["Q"]), "no point 'Q'"),
    ],
)
def test_bad_input_is_named(mistake, culprit):
    network = plane()
    with pytest.raises(ag.InputError, match=culprit):
        mistake(network)
        network.adjust()
