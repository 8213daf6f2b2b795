"""Leica GSI, and `sigma=` of `read_network`."""

import json
import re
from itertools import chain
from math import hypot, pi

import pytest
from pytest import approx

import ausgleich as ag
from ausgleich._cli import main
from ausgleich.geodesy import read_network
from tests.geodesy.field_files import CONTROL, PLACES, levelling_line, total_station, word
from tests.reference.data import locate

pytestmark = pytest.mark.filterwarnings("ignore::ausgleich.AdjustmentWarning")

SIGMA = {"direction": "1 mgon", "zenith_angle": "1 mgon", "distance": "1 mm"}
LEVEL = {"height_difference": "0.7 mm"}
GON = pi / 200


@pytest.fixture
def read(tmp_path):
    def read(lines, points=None, sigma=SIGMA, end="\r\n", **options):
        (tmp_path / "job.txt").write_bytes(end.join(lines).encode("latin-1"))
        if points:
            (tmp_path / "points.csv").write_text(points)
        points = points and tmp_path / "points.csv"
        return read_network(tmp_path / "job.txt", points, sigma=sigma, **options)

    return read


def sample(name):
    expected = json.loads(locate("surveying/expected.json").read_text())
    return locate(f"surveying/gsi/{name}.gsi"), expected[f"gsi/{name}.gsi"]


def place(result, name, axes="xyz"):
    return [result.points[axis].sel(point=name).item() for axis in axes]


def said(network):
    return " ".join(network._survey.warnings)


@pytest.mark.parametrize(("width", "end", "turn"), [(8, "\r\n", 0), (16, "\r", 0), (8, "\n", 66.7)])
def test_faces_and_rounds_give_back_the_true_point(read, width, end, turn):
    result = read(total_station(width, turn=turn), CONTROL, end=end).adjust()
    assert place(result, "C") == approx(PLACES["C"], abs=1e-4)
    assert result.observations.sizes["observation"] == 18


def test_the_spread_is_that_of_the_noise_and_survives_saving(read, tmp_path):
    network = read(total_station(rounds=30, noise=0.8), CONTROL)
    assert not said(network)
    result = network.adjust()
    spreads = re.findall(r"Spread of one [a-z ]+: ([\d.]+)", result.report())
    assert list(map(float, spreads)) == approx([0.8] * 3, rel=0.12)
    result.save(tmp_path / "job.nc")
    assert ag.load(tmp_path / "job.nc").report() == result.report()


def test_a_stray_pointing_is_named(read):
    warning = said(read(total_station(noise=0.3, slip={7: 0.01})))
    assert re.search(r"line 7: a stray pointing. The direction A→C is \+(9|10)\.", warning)
    assert warning.count("a stray") == 1


def test_a_pointing_at_another_target_stays_out_of_the_mean(read):
    network = read(total_station(slip={2: 30}), CONTROL)
    assert "line 2. They are left out" in said(network)
    assert place(network.adjust(), "C") == approx(PLACES["C"], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "angle", "length"),
    [
        ("21.323+04550000 32..01+00100000", 45.5, 30.48),
        ("21.322+40000000 32..00+00001000", 0, 1),
        ("21.324+04530360 32..07+01000000", 45.51, 30.48),
        ("21.322+05000000 31..00+00000000 32..08+01234567", 45, 12.34567),
    ],
)
def test_units(read, words, angle, length):
    network = read([f"110001+000S\xfcd 1 {words}"])
    direction, distance = network._survey.observations
    assert (direction.value * 180 / pi, distance.value) == approx((angle, length))
    assert direction.label == "STATION→Süd 1"
    assert "no station is named" in said(network)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("110003+0000000B 21.322+00000000 35..00+00000100", "the word 35"),
        ("110003+0000000B 84..10+0000---- 88..10+00001500", "B has an instrument height"),
        ("410003+00000007 42....+00000150", "the code '7' is not known"),
        ("110003+0000000B 21.325+00000000", "word 21 has the unit '5'"),
        ("110003+0000000B 21.324+00061000", "word 21 has too many minutes"),
        ("110003+0000000B 21.322+0000O000", "word 21 holds"),
        ("110003+0000000B 21.322+0000", "'21.322.0000' is not a GSI word"),
    ],
)
def test_what_is_not_known_is_refused_with_its_line(read, line, complaint):
    with pytest.raises(ag.InputError, match=f"line 3: {complaint}"):
        read([*total_station()[:2], line])


def test_a_file_without_sigma_says_what_to_give(read):
    with pytest.raises(ag.InputError, match=r'sigma=\{"zenith_angle".*--sigma zenith_angle=1mgon'):
        read(total_station(), sigma={"direction": "1 mgon"})


def test_levelling_lines_carry_their_length_and_do_not_share_change_points(read):
    lines = [*levelling_line("A", "1", "2", "B"), *levelling_line("B", "1", "A", rise=-0.375)]
    network = read(lines, sigma=LEVEL)
    there, back = network._survey.observations
    assert (there.label, back.label, said(network)) == ("A→B", "B→A", "")
    assert (there.value, there.km, there.sigma) == approx((0.75, 0.15, 0.0007 * 0.15**0.5))
    assert (back.value, back.km) == approx((-0.75, 0.1))


def test_a_line_that_returns_to_its_start_shows_its_misclosure(read):
    lines = levelling_line("A", "1", "2", "3", "A", rise=0.0001)
    result = read(lines, "id,z,fixed\nA,0,z\n", LEVEL).adjust()
    assert result.pvv == approx(0.4**2 / (0.7**2 * 0.2))


def test_a_missing_setup_is_refused(read):
    lines = levelling_line("A", "1", "2", "B")
    with pytest.raises(
        ag.InputError, match=r"line 12: .* back to 2, but the one before ended on 1"
    ):
        read(lines[:7] + lines[12:], sigma=LEVEL)


def test_sigma_serves_only_the_rows_of_a_table_that_state_none(read):
    rows = ["kind,from,to,value,sigma (mm)", "distance,A,B,500,", "distance,A,C,500,7"]
    network = read(rows, sigma={"distance": "1 mm + 2 ppm", "angle": '3"'})
    assert [one.sigma for one in network._survey.observations] == approx([0.002, 0.007])
    assert "sigma given for angle is not used" in said(network)


@pytest.mark.parametrize(
    "sigma",
    [0.001, {"dirction": "1 mgon"}, *({"direction": x} for x in (1, "1 mm", "0 cc", -1, None))],
)
def test_a_bad_sigma_is_refused(read, sigma):
    with pytest.raises(ag.InputError, match=r"^sigma"):
        read(total_station(), sigma=sigma)


def test_a_table_whose_keys_look_like_words_is_a_table(read):
    network = read(["key,from,to,distance", "110324-00000001,A,B,500"], sigma={"dist": "1 mm"})
    assert network._survey.observations[0].value == 500


def test_sigma_serves_a_plan(read):
    points = "id,x,y,fixed\nA,0,0,xy\nB,500,500,xy\nC,500,0,\n"
    rows = ["kind,from,to", "distance,A,C", "distance,B,C"]
    design = read(rows, points, {"distance": "1 mm + 2 ppm"}).design()
    assert place(design, "C", ["sx", "sy"]) == approx([0.002, 0.002])


def test_the_command(read, tmp_path, capsys):
    read(total_station(), CONTROL)
    files = [str(tmp_path / "job.txt"), "--points", str(tmp_path / "points.csv")]
    assert main(["network", *files, *(f"--sigma={k}={v}" for k, v in SIGMA.items())]) == 0
    assert "36 pointings at 3 set-ups" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["rounds-dms", "network-gon"])
def test_the_samples_of_total_stations(name):
    path, expected = sample(name)
    network = read_network(path, sigma=SIGMA)
    means = [float(cell) for row in expected["means"] for cell in row.split()[3:6]]
    values = [one.value / (1 if one.unit == "m" else GON) for one in network._survey.observations]
    assert values == approx(means, abs=1e-6)
    result, free = network.adjust(datum="free"), expected["free_3d"]
    assert (result.pvv, result.dof) == approx((free["pvv"], free["dof"]), abs=2e-3)
    x0, y0, z0 = place(result, free["origin"])
    for point, pair in free["horizontal_distance_and_dz"].items():
        x, y, z = place(result, point)
        assert [hypot(x - x0, y - y0), z - z0] == approx(pair, abs=1e-5)


def test_the_polar_sample_gives_the_instruments_own_points():
    path, expected = sample("polar-gsi8")
    result = read_network(path, sigma=SIGMA).adjust()
    for point, own in expected["instrument_east_north_height"].items():
        assert place(result, point, "yxz") == approx(own, abs=1e-3)


def test_the_levelling_sample_and_its_misbooked_line(tmp_path):
    path, expected = sample("level-dna03")
    (tmp_path / "points.csv").write_text("id,z,fixed\nG,0,z\nP,0,z\n")
    network = read_network(path, tmp_path / "points.csv", sigma=LEVEL)
    for one, line in zip(network._survey.observations, expected["lines"], strict=True):
        assert one.points == (line["start"], line["end"])
        assert (one.value, one.km) == approx((line["dh"], line["km"]), abs=1e-5)
    assert re.findall(r"in levelling line (\d+)", said(network)) == ["8", "11"]
    assert network.adjust().pvv == approx(expected["all_lines"]["pvv"], abs=0.01)
    cleaned, rest = network.adjust(snoop=0.99), expected["without_worst_line"]
    assert (cleaned.pvv, cleaned.dof) == approx((rest["pvv"], rest["dof"]), abs=1e-3)
    for point, z in rest["z"].items():
        assert place(cleaned, point, "z") == approx([z], abs=1e-5)


BEARINGS = {"B": 0.0, "P": 60.0, "Q": 130.0}


def aims(plan, turn=0.0, collimation=0.0):
    """A capital letter is a target in face one, and a small one in face two."""
    lines = []
    for letter in plan:
        two, hz = letter.islower(), BEARINGS[letter.upper()] + turn
        hz += 200 - collimation if two else collimation
        cells = ("110002", letter.upper()), ("21.322", hz % 400 * 1e5), ("22.322", 1e7 + 2e7 * two)
        lines.append(" ".join(word(*cell) for cell in [*cells, ("31..00", 5e4), ("87..10", 1500)]))
    return lines


def at_a(*rounds, height=" 43....+00001500"):
    return [f"{word('410001', '2')} {word('42....', 'A')}{height}", *chain(*rounds)]


@pytest.mark.parametrize("second", ["QBPpbq", "QqBbPp", "BPQqpb"])
@pytest.mark.parametrize("turn", [50, 0.1, -0.02])
def test_a_target_that_is_new_in_a_moved_round_turns_with_it(read, second, turn):
    network = read(at_a(aims("BPpb"), aims(second, turn)))
    directions = {o.target: o.value for o in network._survey.observations if o.kind == "direction"}
    assert (directions["Q"] - directions["P"]) / GON == approx(70, abs=1e-5)
    assert not said(network)


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (at_a(aims("BP"), aims("QBP", 50)), "directions to Q may belong to the other setting"),
        (at_a(aims("BPpb", 30), aims("BQqb")), "directions to Q may belong to the other setting"),
        (at_a(aims("BPpbQ", collimation=0.02)), "A→Q is not read .* 20.0 mgon"),
        (at_a(aims("BPQqpbQ", collimation=0.02)), "A→Q is not read .* 6.7 mgon"),
        (at_a(aims("BPpb"), height=""), "the instrument at A has none"),
    ],
)
def test_what_the_file_leaves_in_doubt_is_named(read, lines, doubt):
    assert re.search(doubt, said(read(lines)))
