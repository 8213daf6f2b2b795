"""Two epochs: against published cases, a joint adjustment, changes of datum, and chance."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.transform import Rotation

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.geodesy import Network, compare
from tests.reference.data import locate

pytestmark = pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")

# A simulated site.
SITE = {
    "A": (0, 0, 10),
    "B": (10, 120, 14),
    "C": (110, 130, 31),
    "D": (130, -10, 2),
    "E": (60, -40, 25),
    "P": (50, 50, 20),
    "Q": (80, 70, 5),
}
MOVES = {"B": (0.02, -0.03, 0.025), "P": (-0.015, 0.02, -0.03)}
AXES = {"heights": "z", "plane": "xy", "angles": "xy", "space": "xyz", "lengths": "xyz"}
GON = 200 / np.pi


def observe(network, kind, seed, moves=None, names=None):
    """Simulated observations between all points. `names` renames some of them."""
    noise = np.random.default_rng(seed).normal
    true = {k: np.add(p, (moves or {}).get(k, 0.0)) for k, p in SITE.items()}
    true = {(names or {}).get(k, k): p for k, p in true.items()}
    for a in true:
        lines = {b: true[b] - true[a] for b in true if b != a}
        if kind in ("plane", "angles", "space"):
            readings = {
                b: np.arctan2(y, x) * GON + noise(0, 5e-4) for b, (x, y, _) in lines.items()
            }
            network.directions(a, {b: r % 400 for b, r in readings.items()}, sigma=5e-4)
        for b, (x, y, z) in lines.items():
            if kind == "heights":
                network.height_difference(a, b, z + noise(0, 1e-3), sigma=1e-3)
            if kind == "plane":
                network.distance(a, b, np.hypot(x, y) + noise(0, 1e-3), sigma=1e-3)
            if kind in ("space", "lengths"):
                network.slope_distance(a, b, np.linalg.norm([x, y, z]) + noise(0, 1e-3), sigma=1e-3)
            if kind == "space":
                zenith = np.arctan2(np.hypot(x, y), z) * GON + noise(0, 1e-3)
                network.zenith_angle(a, b, zenith, sigma=1e-3)
    return network


def epoch(kind, seed, moves=None, fixed="", datum="ABCDEPQ", place=np.array, **options):
    network = Network(**options)
    for name, point in SITE.items():
        given = {k: v for k, v in zip("xyz", place(point), strict=True) if k in AXES[kind]}
        network.point(name, **given, fixed=name in fixed, datum=name in datum and not fixed)
    return observe(network, kind, seed, moves)


def columns(found, *names):
    return np.array([found.points[name].values for name in names])


def expected(case):
    return json.loads(locate("surveying/expected.json").read_text())[f"deformation/{case}"]


def test_on_the_lock_pillar_904_has_moved():
    case = expected("lock")
    files = [locate(f"surveying/deformation/{name}") for name in case["files"][:2]]
    found, known = compare(*files, reference=case["reference_points"]), case["computed"]
    assert list(found.stable) == known["stable"]
    assert found.steps.removed.values.tolist() == ["904", ""]
    assert found.steps.misfit.values == pytest.approx([s["R"] for s in known["steps"]], abs=2e-3)
    assert found.tests.congruence_statistic == pytest.approx(13.8555, abs=1e-3)
    assert found.tests.precision_statistic == pytest.approx(1.0972, abs=1e-4)
    assert found.tests.precision_critical == pytest.approx(1.4422, abs=1e-4)
    for name, shift in known["displacements"].items():
        point = found.points.sel(point=name)
        millimetres = [1000 * float(point[k]) for k in ("dx", "dy", "sx", "sy")]
        assert millimetres == pytest.approx(shift["d_mm"] + shift["sd_mm"], abs=1e-3)
        assert point.statistic == pytest.approx(shift["T"], abs=2e-3)
        assert point.moved == shift["moved"]


def test_the_plant_agrees_with_its_published_tests():
    case = expected("plant-1988-1992")
    files = [locate(f"surveying/deformation/plant-{year}.csv") for year in (1988, 1992)]
    points = compare(*files, level=0.99).points
    for name, published in case["published"].items():
        point = points.sel(point=name)
        assert point.statistic * point.dof == pytest.approx(case["computed"][name], abs=1e-3)
        assert point.moved == published["moved"]


@pytest.mark.parametrize("kind", AXES)
def test_a_joint_adjustment_gives_the_same_misfit_and_displacements(kind):
    first, second = epoch(kind, 1).adjust(), epoch(kind, 2, MOVES).adjust()
    found = compare(first, second, reference=list("ABCDE"), scale="apriori", level=0.99)
    assert found.stable == tuple("ACDE")
    assert found.points.moved.values.nonzero()[0].tolist() == [1, 5]
    twins = {name: f"{name}2" for name in "BPQ"}
    network = epoch(kind, 1, datum="ACDE")
    for name, twin in twins.items():
        network.point(twin, **{k: SITE[name]["xyz".index(k)] for k in AXES[kind]})
    joint = observe(network, kind, 2, MOVES, twins).adjust(scale="apriori")
    assert found.steps.misfit[-1] == pytest.approx(joint.pvv - first.pvv - second.pvv, rel=5e-3)
    for name, twin in twins.items():
        for axis in AXES[kind]:
            shift, point = joint[axis][twin] - joint[axis][name], found.points.sel(point=name)
            assert point[f"d{axis}"] == pytest.approx(float(shift.value), abs=2e-5)
            assert point[f"s{axis}"] == pytest.approx(float(shift.mean_error), rel=5e-3)


@pytest.mark.parametrize("kind", AXES)
@pytest.mark.parametrize("angle", [2.0, np.pi])
def test_the_outcome_depends_on_neither_datum(kind, angle):
    turn = Rotation.from_rotvec(angle * np.array([0.6, 0, 0.8] if kind == "lengths" else [0, 0, 1]))
    stretch = 3.0 if kind == "angles" else 1.0

    def far(point):
        return stretch * turn.apply(point) + [5e6, 4e5, 900]

    plain = compare(epoch(kind, 3), epoch(kind, 4, MOVES))
    other = compare(epoch(kind, 3, datum="ACQ"), epoch(kind, 4, MOVES, datum="BDP", place=far))
    assert other.stable == plain.stable == tuple("ACDEQ")
    lengths = [f"{prefix}{axis}" for prefix in "ds" for axis in AXES[kind]]
    assert columns(other, *lengths) == pytest.approx(columns(plain, *lengths), abs=2e-6)
    assert columns(other, "statistic") == pytest.approx(columns(plain, "statistic"), rel=2e-3)


def test_a_point_that_moved_by_many_metres_does_not_disturb_the_others():
    found = compare(epoch("plane", 3), epoch("plane", 4, {"E": (25, 10, 0)}))
    assert found.stable == tuple("ABCDPQ")
    assert columns(found, "dx", "dy")[:, 4] == pytest.approx([25, 10], abs=3e-3)


@pytest.mark.parametrize("kind", ["heights", "plane", "space"])
@pytest.mark.parametrize("fixed", [("AC", "AC"), ("AC", ""), ("", "AC")])
def test_fixed_and_free_epochs_find_the_same_points(kind, fixed):
    first, second = epoch(kind, 3, fixed=fixed[0]), epoch(kind, 4, MOVES, fixed=fixed[1])
    found = compare(first, second, level=0.999)
    assert found.stable == tuple("ACDEQ")
    for axis in AXES[kind]:
        point = found.points.sel(point="P")
        assert abs(point[f"d{axis}"] - MOVES["P"]["xyz".index(axis)]) < 4 * point[f"s{axis}"]


def test_control_stays_stable_when_all_other_reference_points_go():
    epochs = epoch("plane", 3, fixed="AC"), epoch("plane", 4, MOVES, fixed="AC")
    assert compare(*epochs, reference=["A", "B", "C"]).stable == ("A", "C")


def test_epochs_of_different_kinds_share_what_both_have():
    heights = compare(epoch("space", 3), epoch("heights", 4, MOVES), level=0.999)
    assert heights.points.dx.isnull().all()
    plan = compare(epoch("angles", 3), epoch("space", 4, MOVES), level=0.999)
    assert plan.tests.defect == 4
    assert heights.stable == plan.stable == tuple("ACDEQ")


def test_false_alarms_match_the_level():
    level, count, alarms = 0.7, 50, np.zeros(3)
    for seed in range(count):
        epochs = epoch("plane", 2 * seed), epoch("plane", 2 * seed + 1)
        found = compare(*epochs, reference=list("ABCDEP"), level=level)
        tests = found.tests
        alarms += [
            tests.congruence_statistic > tests.congruence_critical,
            tests.precision_statistic > tests.precision_critical,
            found.points.moved.sel(point="Q"),
        ]
    low, high = stats.binom.interval(0.99, count, 1 - level)
    assert ((low <= alarms) & (alarms <= high)).all(), alarms


def test_bad_pairs_of_epochs_are_refused():
    first = epoch("plane", 1, fixed="AC").adjust()
    strangers = observe(Network(), "heights", 1, names={k: k.lower() for k in SITE})
    mirrored = Network()
    for name, (x, y, _) in SITE.items():
        mirrored.coordinates(name, y, x, sigma=0.001)
    cases = {
        "different axes": epoch("plane", 2, axes="sw"),
        "no common points": strangers,
        "only a height": epoch("heights", 2),
        "mirror image": mirrored,
        "fix A, C at different": epoch("plane", 2, fixed="AC", place=lambda p: np.add(p, 1)),
        "of the type int": 3,
        "is a design": epoch("plane", 2).design(),
    }
    for complaint, second in cases.items():
        with pytest.raises(ag.InputError, match=complaint):
            compare(first, second)
    free = epoch("plane", 2).adjust()
    for complaint, reference in {
        "not in both": ["A", "Z"],
        "cannot hold": "A",
        "no point": [],
    }.items():
        with pytest.raises(ag.InputError, match=complaint):
            compare(first, free, reference=reference)


def test_no_stable_set_is_an_error():
    swelling = {name: 1e-3 * np.array(point) for name, point in SITE.items()}
    with pytest.raises(ag.AdjustmentError, match="No stable set"):
        compare(epoch("plane", 1), epoch("plane", 2, swelling))


def test_one_benchmark_as_the_reference_is_warned_of():
    with pytest.warns(ag.AdjustmentWarning, match="Nothing checks the reference A"):
        found = compare(epoch("heights", 1), epoch("heights", 2, MOVES), reference="A")
    assert found.points.dz.sel(point="P") == pytest.approx(-0.03, abs=2e-3)
    assert "MOVED" in found.report()


@pytest.mark.parametrize("fixed", ["", "AC"])
def test_the_command_takes_saved_results_and_saves_whole(tmp_path, capsys, fixed):
    first = epoch("space", 3, fixed=fixed).adjust()
    second = epoch("space", 4, MOVES, fixed=fixed).adjust()
    paths = [str(tmp_path / name) for name in ("1.nc", "2.nc", "out.nc", "out.html")]
    first.save(paths[0])
    second.save(paths[1])
    assert main(["compare", *paths[:2], "--json", "--output", paths[2], "--report", paths[3]]) == 0
    found, loaded = compare(first, second), ag.load(paths[2])
    assert json.loads(capsys.readouterr().out)["stable"] == list(found.stable)
    xr.testing.assert_allclose(loaded.points, found.points)
    assert loaded.report() == found.report()
    assert main(["compare", *paths[:2], "--axes", "en"]) == 2


def test_an_arrow_leaves_its_ellipse_just_where_the_test_fails():
    from matplotlib import pyplot
    from matplotlib.path import Path

    found = compare(epoch("plane", 3), epoch("plane", 4, {"P": (0.002, 0.001, 0)}), level=0.6)
    figure, points = found.plot(), found.points
    line = next(each for each in figure.axes[0].lines if "ellipse" in each.get_label())
    outlines = line.get_xydata().reshape(len(SITE), -1, 2)[:, :-1]
    places = columns(found, "y", "x").T
    outside = [not Path(o).contains_point(p) for o, p in zip(outlines, places, strict=True)]
    pyplot.close(figure)
    assert outside == (points.statistic > points.critical).values.tolist()
    assert 0 < sum(outside) < len(SITE)


def test_the_command_reads_both_epochs_with_the_stated_sigma(tmp_path, capsys):
    paths = [tmp_path / "spring.csv", tmp_path / "autumn.csv"]
    for path, rise in zip(paths, (1.0, 0.99), strict=True):
        path.write_text(f"kind,from,to,value\nheight_difference,A,P,{rise}\n")
    (points := tmp_path / "points.csv").write_text("id,z,fixed\nA,10,yes\n")
    options = ["--points", str(points), "--sigma", "height_difference=1mm", "--json"]
    assert main(["compare", *map(str, paths), *options]) == 0
    point = json.loads(capsys.readouterr().out)["points"]["P"]
    assert [point["dz"], point["sz"]] == pytest.approx([-0.01, 2**0.5 / 1000])


def all_lines(control, **moves):
    heights = {name: 100 + k + moves.get(name, 0) for k, name in enumerate("ABCDE")}
    network = Network()
    for name, z in control.items():
        network.point(name, z=z, fixed=True)
    for a, b in itertools.combinations(heights, 2):
        network.height_difference(a, b, heights[b] - heights[a], sigma=0.001)
    return network


@pytest.mark.parametrize(
    ("second", "reference", "doubt"),
    [
        (all_lines({"A": 100}, A=-0.002), list("BCD"), "Both epochs fix A"),
        (all_lines({"A": 100}, A=-0.01), list("BCDE"), "Both epochs fix A"),
        (all_lines({"A": 100}, A=-0.01), None, "nothing checks the control A"),
        (all_lines({"B": 101.5}), None, "fixed at different points"),
    ],
)
def test_control_that_may_be_the_cause_is_warned_of(second, reference, doubt):
    with pytest.warns(ag.AdjustmentWarning, match=doubt):
        compare(all_lines({"A": 100}), second, reference=reference, scale="apriori")


def test_the_report_opens_with_the_points_that_are_not_tested():
    found = compare(all_lines({"A": 100}), all_lines({"A": 100}, E=0.01), scale="apriori")
    assert "Held, and so not tested: A." in found.report()
    assert not found.warnings


def test_heights_without_mean_errors_are_not_dropped_in_silence(tmp_path):
    for name, z in (("one", 5), ("two", 5.02)):
        rows = f"A,0,0,5,0.001,0.001\nB,0,90,5,0.001,0.001\nC,80,0,{z},0.001,0.001\n"
        (tmp_path / f"{name}.csv").write_text("id,x,y,z,sx,sy\n" + rows)
    with pytest.warns(ag.AdjustmentWarning, match="The z of A, B, C has no mean error"):
        compare(tmp_path / "one.csv", tmp_path / "two.csv")
