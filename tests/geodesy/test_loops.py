"""Closures of loops and traverses. The networks are simulated, except the one that is read."""

import json
from itertools import combinations, pairwise

import numpy as np
import pytest
import xarray as xr

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.geodesy import Network, read_network
from tests.reference.data import locate


def signs(loops, ends):
    """The matrix B, from the routes and the numbers of their observations."""
    matrix = np.zeros((loops.sizes["loop"], len(ends)))
    for row, points, numbers in zip(
        matrix, loops.points.values, loops.observations.values, strict=True
    ):
        for leg, k in zip(pairwise(points.split("→")), map(int, numbers.split()), strict=True):
            row[k] += {ends[k]: 1, ends[k][::-1]: -1}[leg]
    return matrix


def levelled(pairs, seed=0, fixed=(0,)):
    rng, network = np.random.default_rng(seed), Network()
    for name in fixed:
        network.point(name, z=name / 10, fixed=True)
    lengths = rng.uniform(0.2, 2, len(pairs))
    for (a, b), km in zip(pairs, lengths, strict=True):
        value = (b - a) / 10 + rng.normal() * 1e-3 * km**0.5
        network.height_difference(a, b, value, sigma=1e-3, km=km)
    return network, [(str(a), str(b)) for a, b in pairs], lengths


def grid(n):
    across = [(k, k + 1) for k in range(n * n) if (k + 1) % n]
    return across + [(k + n, k) for k in range(n * n - n)]


def tangle(points, more, seed=1):
    rng = np.random.default_rng(seed)
    extra = [tuple(rng.choice(points, 2, replace=False).tolist()) for _ in range(more)]
    return [*pairwise(range(points)), *extra]


def weighted_squares(loops, ends, covariance):
    b, w = signs(loops, ends), loops.misclosure.values
    np.testing.assert_allclose(loops.sigma**2, np.diag(b @ covariance @ b.T))
    return w @ np.linalg.solve(b @ covariance @ b.T, w)


@pytest.mark.parametrize(
    "pairs",
    [
        grid(5),
        grid(24),
        tangle(12, 20),
        grid(17) * 2,
        tangle(700, 500),
        [(base, k) for base in (0, 1) for k in range(2, 600)],
        [*grid(3), (20, 21), (21, 20), (21, 11)],
    ],
    ids=[
        "small grid",
        "large grid",
        "small tangle",
        "twice",
        "large tangle",
        "two bases",
        "two parts",
    ],
)
def test_the_closures_hold_all_of_pvv(pairs):
    network, ends, km = levelled(pairs, fixed=(0, 4, 7, 11))
    result = network.adjust()
    assert result.loops.sizes["loop"] == result.dof
    assert weighted_squares(network.loops(), ends, np.diag(1e-6 * km)) == pytest.approx(result.pvv)


@pytest.mark.parametrize("seed", range(5))
def test_no_independent_loops_are_shorter(seed):
    network, _, km = levelled(pairs := tangle(6, 5, seed), seed)
    incidence = np.array([[point in pair for point in range(6)] for pair in pairs])
    subsets = (np.arange(1, 2 ** len(pairs))[:, None] >> np.arange(len(pairs))) & 1
    spanned, total = {0}, 0
    for subset in sorted(subsets[~(subsets @ incidence % 2).any(axis=1)], key=km.dot):
        if (bits := int("".join(map(str, subset)), 2)) not in spanned:
            spanned |= {bits ^ other for other in spanned}
            total += km @ subset
    assert float(network.loops().km.sum()) == pytest.approx(total)


def test_a_large_network_has_short_loops_and_lists_the_worst():
    result = levelled(grid(30))[0].adjust()
    assert np.mean([len(each.split()) for each in result.loops.observations.values]) < 4.5
    assert "These are the worst 50 of 841" in result.report()


def test_correlated_vectors_hold_all_of_pvv():
    rng, network, ends = np.random.default_rng(2), Network(), []
    places = rng.uniform(0, 3000, (5, 3))
    network.point(0, *places[0], fixed=True)
    network.point(1, *places[1], fixed="xy")
    root = 1e-3 * (2 * np.eye(30) + 0.3 * rng.normal(size=(30, 30)))
    errors = (root @ rng.normal(size=30)).reshape(-1, 3)
    for (a, b), error in zip(combinations(range(5), 2), errors, strict=True):
        network.vector(a, b, places[b] - places[a] + error)
        ends += [(str(a), str(b))] * 3
    network.correlate(range(30), root @ root.T)
    pvv = network.adjust().pvv
    assert weighted_squares(network.loops(), ends, root @ root.T) == pytest.approx(pvv)


def test_the_loops_of_a_digital_level():
    expected = json.loads(locate("surveying/expected.json").read_text())["gsi/level-dna03.gsi"]
    network = Network()
    for name, z in expected["fixed"].items():
        network.point(name, z=z, fixed=True)
    for line in expected["lines"]:
        network.height_difference(line["start"], line["end"], line["dh"], sigma=7e-4, km=line["km"])
    loops = network.loops(loop_limit="3 mm")
    for name, column, unit in [
        ("km", "km", 1),
        ("misclosure", "abs_misclosure_mm", 1e3),
        ("sigma", "sigma_mm", 1e3),
    ]:
        wanted = [each[column] for each in expected["loops"]]
        np.testing.assert_allclose(unit * abs(loops[name]), wanted, atol=5e-4)
    assert loops.points[loops.exceeded].item() == "I→N→I"
    ends = [(line["start"], line["end"]) for line in expected["lines"]]
    covariance = np.diag([7e-4**2 * line["km"] for line in expected["lines"]])
    rounding = 1e-5 / 0.5495  # of the length of the loop that misses
    assert weighted_squares(loops, ends, covariance) == pytest.approx(21054.52, rel=rounding)


def triangle(km=3.0):
    network = Network()
    network.point("A", z=0, fixed=True)
    for a, b, value in [("A", "B", 1.0), ("B", "C", 1.0), ("C", "A", -1.994)]:
        network.height_difference(a, b, value, sigma=0.003, km=km)
    return network


def test_the_limit_decides_the_verdict_and_is_saved(tmp_path):
    assert triangle().adjust(loop_limit="2mm").verdict == "passed"  # just at the limit
    result = triangle().adjust(loop_limit=0.0019)
    assert result.verdict == "failed"
    assert "A→B→C→A misses by 6.00 mm, where 5.70 mm are allowed" in result.report()
    assert "failing loop" in result.plot().axes[0].get_legend_handles_labels()[1]
    result.save(tmp_path / "result.nc")
    loaded = ag.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded.loops, result.loops)
    assert loaded.report() == result.report()


def test_a_limit_needs_lengths():
    with pytest.raises(ag.InputError, match="lack of lengths: A→B→C→A"):
        triangle(None).loops(loop_limit="3 mm")
    with pytest.warns(UserWarning, match="lack of lengths"):
        triangle(None).adjust(loop_limit="3 mm")
    with pytest.warns(UserWarning, match="loop_limit has no effect"):
        traverse().adjust(loop_limit="3 mm")


@pytest.mark.parametrize("limit", [3, "3", 0, -0.001, np.nan, np.inf, True, "3 gon", "", [1]])
def test_a_doubtful_limit_is_refused(limit):
    with pytest.raises(ag.InputError, match="loop_limit is"):
        triangle().loops(loop_limit=limit)


def test_a_removed_line_is_listed_but_not_judged():
    network = levelled(grid(4))[0]
    network.height_difference(5, 6, 0.15, sigma=1e-3, km=1)
    result = network.adjust(snoop=0.999, loop_limit="5 mm")
    assert result.loops.exceeded.any()
    assert result.verdict == "passed"


def test_the_command_takes_lengths_from_a_table(tmp_path, capsys):
    table = tmp_path / "lines.csv"
    table.write_text("from,to,height_difference,sigma (mm),km\nA,B,1.000,2,2\nB,A,-1.005,2,2\n")
    main(["network", str(table), "--datum", "free", "--loop-limit", "2mm", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["verdict"] == "failed"
    assert printed["loops"][0]["misclosure"] == pytest.approx(-0.005)
    assert printed["loops"][0]["limit"] == pytest.approx(0.004)


def test_gama_gives_lengths_beside_a_stdev(tmp_path):
    (path := tmp_path / "lines.gkf").write_text(
        '<gama-local><network><points-observations><point id="A" z="0" fix="z"/>'
        '<point id="B" adj="z"/><height-differences><dh from="A" to="B" val="1" dist="3"/>'
        '<dh from="B" to="A" val="-1.001" dist="1" stdev="2"/></height-differences>'
        "</points-observations></network></gama-local>"
    )
    assert read_network(path).loops().km.item() == 4


STRAIGHT = [-100, 0, 100, 200, 300, 400]
BENT = [-80 + 50j, 0, 90 + 40j, 130 + 160j, 260 + 170j, 300 + 400j]


def traverse(places=STRAIGHT, errors=(0,) * 7, sighted=(0, 5), end=0, sets=False, **options):
    """From 1 to 4, with backsights 0 and 5. The errors are of four angles and three legs."""
    network = Network(**options)
    clockwise = options.get("clockwise", True)
    for k in (1, 4, *sighted):
        place = places[k] + end * (k >= 4)
        network.point(k, place.real, place.imag, fixed=True)
    for k in range(2 - (0 in sighted), 4 + (5 in sighted)):
        turn = np.angle((places[k + 1] - places[k]) / (places[k - 1] - places[k])) * 200 / np.pi
        angle = (turn if clockwise else -turn) + errors[k - 1]
        if sets:
            network.directions(k, {k - 1: 390, k + 1: (390 + angle) % 400}, sigma=1e-3 / 2**0.5)
        else:
            network.angle(k, k - 1, k + 1, angle % 400, sigma=1e-3)
    for k in (1, 2, 3):
        network.distance(k, k + 1, abs(places[k + 1] - places[k]) + errors[k + 3], sigma=0.002)
    return network


@pytest.mark.parametrize("clockwise", [True, False])
def test_a_straight_traverse_has_the_textbook_closures(clockwise):
    found = traverse(errors=[0.001] * 4 + [0] * 3, end=-0.004 - 0.003j, clockwise=clockwise)
    found = found.traverses().isel(traverse=0)
    assert found.points.item() == "1→2→3→4"
    values = [found[name].item() for name in ("angular", "along", "across", "ratio")]
    assert values == pytest.approx([0.004, 0.004, 0.003, 60_000], rel=1e-4)
    n = 4  # stations
    across = 300 * 1e-3 * np.pi / 200 * (n * (n + 1) / (12 * (n - 1))) ** 0.5
    sigmas = [found[f"{name}_sigma"].item() for name in ("angular", "along", "across")]
    assert sigmas == pytest.approx([0.002, 0.002 * 3**0.5, across])


@pytest.mark.parametrize("sets", [False, True])
@pytest.mark.parametrize("sighted", [(0, 5), (0,), (5,), ()])
def test_traverse_closures_hold_all_of_pvv(sighted, sets):
    def closures(errors):
        found = (
            traverse(BENT, errors, sighted, sets=sets)
            .traverses()
            .dropna("traverse", subset=["along"])
        )
        names = [name for name in ("angular", "along", "across") if found[name].count()]
        return np.array([[found[n].item(), found[f"{n}_sigma"].item()] for n in names]).T

    sigmas = np.array([1e-3] * 4 + [0.002] * 3)
    b = np.transpose([closures(error)[0] for error in np.diag(sigmas)])
    errors = sigmas * np.random.default_rng(3).normal(size=7)
    w, sigma = closures(errors)
    result = traverse(BENT, errors, sighted, sets=sets).adjust()
    assert len(w) == result.dof
    assert sigma == pytest.approx(np.linalg.norm(b, axis=1), rel=1e-3)
    assert w @ np.linalg.solve(b @ b.T, w) == pytest.approx(result.pvv, rel=1e-3)


def test_centring_counts_in_the_mean_errors_of_a_traverse():
    network = traverse(centring=0.001)
    for found in (network.traverses(), network.adjust().traverses):
        assert found.along_sigma.item() == pytest.approx((3 * (0.002**2 + 2 * 0.001**2)) ** 0.5)


def test_a_ring_of_slope_distances_closes_without_fixed_points():
    network = Network()
    network.point("A", 0, 0, 0)
    for back, station, target in ("DAB", "ABC", "BCD", "CDA"):
        network.angle(station, back, target, 100.001, sigma=0.001)
        zenith = 80 if station in "AC" else 120
        length = (100 + 0.01 * (station == "A")) / np.sin(zenith * np.pi / 200)
        network.slope_distance(station, target, length, sigma=0.002)
        network.zenith_angle(station, target, zenith, sigma=0.001)
    ring = network.traverses()
    assert [abs(ring.angular.item()), ring.linear.item()] == pytest.approx([0.004, 0.01])


def test_a_traverse_that_misses_is_named_and_saved(tmp_path):
    with pytest.warns(UserWarning, match="the traverse 1→2→3→4 misses"):
        result = traverse(errors=[0] * 6 + [0.03]).adjust()
    assert "1 : 10,000" in result.report()
    result.save(tmp_path / "result.nc")
    xr.testing.assert_identical(ag.load(tmp_path / "result.nc").traverses, result.traverses)


def test_a_plan_has_nothing_to_close():
    plan = Network()
    for a, b in ("AB", "BC", "CA"):
        plan.height_difference(a, b, sigma=0.001)
    with pytest.raises(ag.InputError, match="design"):
        plan.loops()
