"""Helmert blocks against the same problem as one model. All data are simulated."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ausgleich as ag
from tests.distributed.blocks import in_blocks, network

QUALITY = ("redundancy", "standardized_residuals", "adjusted_mean_errors", "detectable_bias")


def assert_same(blocks, whole, digits=1e-7):
    assert (blocks.dof, blocks.defect, blocks.scale) == (whole.dof, whole.defect, whole.scale)
    assert blocks.pvv == pytest.approx(whole.pvv, rel=digits)
    names = whole.estimates["unknown"].values
    assert sorted(blocks.estimates["unknown"].values) == sorted(names)
    errors, unit = whole.mean_errors.values, whole.mean_errors.values.max()
    assert_allclose(blocks.mean_errors.sel(unknown=names), errors, digits, digits * unit)
    assert_allclose(blocks.estimates.sel(unknown=names), whole.estimates, 0, 100 * digits * unit)


def assert_same_observations(blocks, whole, name):
    theirs = whole.batch(name)
    ours = blocks.batch(name).sel(row=theirs["row"])
    for member in ("observed", "residuals", "adjusted", *QUALITY):
        assert_allclose(
            ours[member], theirs[member], rtol=1e-5, atol=1e-6 * float(abs(theirs[member]).median())
        )


@pytest.mark.parametrize("kind", ["heights", "linear", "distances"])
@pytest.mark.parametrize(("side", "cuts"), [(5, 1), (6, 2), (6, 3), (30, 4)])
@pytest.mark.parametrize("datum", [None, "free"])
def test_blocks_give_the_result_of_the_whole(kind, side, cuts, datum):
    how = {"kind": kind, "fixed": datum is None}
    whole = ag.adjust(network(side, **how), datum=datum)
    blocks = ag.adjust(in_blocks(side, cuts, **how), datum=datum)
    assert_same(blocks, whole)
    assert_same_observations(blocks, whole, "rise" if kind == "heights" else "length")
    assert blocks.log_likelihood == pytest.approx(whole.log_likelihood)
    assert blocks.warnings == whole.warnings == ()


def test_a_poor_start_takes_damped_steps_to_the_same_minimum():
    def curves(sites):
        model, t = ag.Model(), np.linspace(0, 5, 12)
        rate = model.unknown("rate", 9.0)
        for site in sites:
            y = (3 + site) * np.exp(-0.7 * t) + np.random.default_rng(site).normal(0, 0.05, 12)
            height = model.unknown(f"height{site}", 0.01)
            model.observe(f"s{site}", lambda a, k: a * np.exp(-k * t), height, rate, observed=y)
        return model

    assert_same(ag.adjust([curves([k]) for k in range(4)]), ag.adjust(curves(range(4))), 1e-6)


@pytest.mark.parametrize("datum", [None, "free"])
def test_covariances_within_and_between_blocks(datum):
    whole = ag.adjust(network(12, fixed=not datum), datum=datum)
    blocks = ag.adjust(in_blocks(12, 3, fixed=not datum), datum=datum)
    names = ["x[1]", "y[14]", "x[52]", "y[130]", "x[143]"]
    assert_allclose(blocks.covariance(names), whole.covariance(names), 1e-6, 1e-14)
    a, b = np.array([[1, 14, 4, 52, 30], [2, 130, 52, 52 + 48, 31]])
    spans = [
        np.hypot(r["x"][a].at[:] - r["x"][b].at[:], r["y"][a].at[:] - r["y"][b].at[:])
        for r in (blocks, whole)
    ]
    assert_allclose(spans[0].mean_error, spans[1].mean_error, 1e-6)
    assert "9 Helmert blocks" in blocks.report()


def levelled(lines, fixed=(), labels=None, sigma=0.01, name="rise"):
    model, (a, b) = ag.Model(), np.array([list(line) for line in lines]).T
    h = model.unknown("h", labels=labels or sorted({*a, *b}))
    rises = [ord(q) - ord(p) + np.sin(ord(p) * ord(q)) / 100 for p, q in lines]
    model.observe(name, np.subtract, h[b], h[a], observed=rises, sigma=sigma, labels=lines)
    for point in fixed:
        model.fix(h[point], 1.0)
    return model


WEST, EAST = ["AB", "BC", "CA"], ["CD", "DE", "EB", "BD"]


@pytest.mark.parametrize(
    "blocks",
    [
        lambda: [levelled(WEST, "A"), levelled(EAST)],
        lambda: [levelled([line], "A" * ("A" in line)) for line in WEST + EAST],
        lambda: [levelled(WEST, labels=list("ABCDE")), levelled(EAST, "A", list("EDCBA"))],
    ],
)
def test_any_cut_gives_the_same(blocks):
    whole = ag.adjust(levelled(WEST + EAST, "A"))
    result = ag.adjust(blocks())
    assert_same(result, whole)
    assert_same_observations(result, whole, "rise")
    assert result.iterations == 1


def test_blocks_that_share_nothing_and_one_that_solves_for_nothing():
    blocks = [levelled(WEST, "A"), levelled(["XY", "YZ", "ZX"], "X"), levelled(["AX"])]
    whole = ag.adjust(levelled([*WEST, "XY", "YZ", "ZX", "AX"], "AX"))
    assert_same(result := ag.adjust(blocks), whole)
    assert_same_observations(result, whole, "rise")


def test_a_datum_on_some_unknowns_of_any_block():
    blocks, whole = [levelled(WEST), levelled(EAST)], levelled(WEST + EAST)
    expected = ag.adjust(whole, datum=["h[A]", "h[E]"])
    assert_same(ag.adjust(blocks, datum=["h[A]", "h[E]"]), expected)
    chosen = [blocks[0]._variables["h"]["A"], blocks[1]._variables["h"][["E"]]]
    assert_same(ag.adjust(blocks, datum=chosen), expected)


@pytest.mark.parametrize(
    ("blocks", "named", "defect"),
    [
        (lambda: [levelled(WEST), levelled(EAST)], "ABCDE", 1),
        (lambda: [levelled(WEST, "A"), levelled([*EAST, "XY"])], "XY", 1),
        (lambda: [levelled([*WEST, "XY"], "A"), levelled([*EAST, "YZ"])], "XYZ", 1),
        (lambda: [levelled(WEST, "A", list("ABCQ")), levelled(EAST)], "Q", 1),
    ],
)
def test_a_defect_of_the_whole_is_named(blocks, named, defect):
    with pytest.raises(ag.RankDefectError) as raised:
        ag.adjust(blocks())
    assert sorted(raised.value.unknowns) == [f"h[{name}]" for name in named]
    assert raised.value.defect == defect


def test_rows_of_vector_unknowns_with_full_covariances_and_a_gap():
    random = np.random.default_rng(0)
    pairs = np.array(list(itertools.combinations(range(6), 2)))
    observed = random.normal(size=(len(pairs), 2))
    observed[4, 1] = np.nan
    roots = random.normal(size=(len(pairs), 2, 2))
    covariances = roots @ roots.mT + np.eye(2)

    def model_of(rows):
        model, (a, b) = ag.Model(), pairs[rows].T
        labels = np.union1d(a, b)
        p = model.unknown("p", np.zeros((len(labels), 2)), labels=labels, components=["e", "n"])
        stated = {"observed": observed[rows], "covariance": covariances[rows], "labels": rows}
        model.observe("step", np.subtract, p[b], p[a], **stated)
        return model

    whole = ag.adjust(model_of(np.arange(15)), datum="free")
    blocks = ag.adjust([model_of(rows) for rows in np.split(np.arange(15), 3)], datum="free")
    assert_same(blocks, whole)
    assert_same_observations(blocks, whole, "step")
    assert blocks.missing == whole.missing == 1 and blocks["p"].shape == (6, 2)


@pytest.mark.parametrize("datum", [None, "free"])
@pytest.mark.parametrize("way", ["file", "pickle"])
def test_a_result_can_be_kept(tmp_path, datum, way):
    result = ag.adjust(in_blocks(6, 2, fixed=not datum), datum=datum)
    if way == "file":
        result.save(tmp_path / "blocks.nc")
    again = ag.load(tmp_path / "blocks.nc") if way == "file" else pickle.loads(pickle.dumps(result))
    assert again.report() == result.report()
    assert_allclose(again.covariance(), result.covariance(), 1e-7, 1e-14)


def test_an_earlier_result_is_a_start():
    first = ag.adjust(in_blocks(6, 2, off=3.0))
    assert ag.adjust(in_blocks(6, 2, off=3.0), start=first).iterations < first.iterations


def with_condition():
    model = levelled(EAST)
    model.condition("level", np.subtract, *list(model._variables["h"])[:2])
    return model


def with_scalar():
    model = ag.Model()
    model.observe("one", lambda h: h + np.zeros(2), model.unknown("h"), observed=[1, 2], sigma=1)
    return model


def fixed_elsewhere():
    model = levelled(EAST)
    model.fix(model._variables["h"]["B"], 5.0)
    return model


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (lambda: "east", {}, "Block 1: It is no Model"),
        (with_condition, {}, "Block 1: .* no conditions"),
        (with_scalar, {}, "h is a vector in block 0, but a scalar in block 1"),
        (fixed_elsewhere, {}, r"Block 1 fixes h\[B\] at 5.0"),
        (lambda: levelled(EAST, sigma=None), {}, "absolute for rise .* relative for rise"),
        (lambda: levelled(EAST), {"robust": "huber"}, "take no robust="),
        (lambda: levelled(EAST), {"snoop": 0.99}, "take no snoop="),
        (lambda: levelled(EAST), {"variance_components": True}, "take no variance_components="),
    ],
)
def test_what_blocks_cannot_do_is_refused(other, options, message):
    with pytest.raises(ag.InputError, match=message):
        ag.adjust([levelled(WEST, "B"), other()], **options)


def test_correlation_between_blocks_and_a_block_given_twice_are_refused():
    joint = ag.uncertain([1.0, 2.0], covariance=[[1, 0.5], [0.5, 1]])
    models = [ag.Model(), ag.Model()]
    for k, model in enumerate(models):
        model.observe("one", lambda a: a + np.zeros(1), model.unknown("a"), observed=joint[[k]])
    with pytest.raises(ag.InputError, match="Blocks 0 and 1 observe uncertain values of one"):
        ag.adjust(models)
    with pytest.raises(ag.InputError, match="twice"):
        ag.adjust([models[0]] * 2)


def test_labels_of_one_name_are_one_unknown_whatever_their_type():
    models = [ag.Model(), ag.Model()]
    for model, labels, values in zip(models, ([7, 8], ["7", "9"]), ([1, 5], [3, 6]), strict=True):
        h = model.unknown("h", labels=labels)
        model.observe("h", lambda h: h, h, observed=values, sigma=1)
    found = ag.adjust(models).estimates.to_series().to_dict()
    assert found == pytest.approx({"h[7]": 2, "h[8]": 5, "h[9]": 6})


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_delayed_blocks_are_built_once(scheduler):
    dask = pytest.importorskip("dask")
    built = []

    def block(k):
        built.append(k)
        return network(12, 3, k)

    with dask.config.set(scheduler=scheduler):
        result = ag.adjust([dask.delayed(block)(k) for k in range(9)])
        assert_same(result, ag.adjust(network(12)))
    assert sorted(built) == list(range(9))


def test_a_lost_worker_and_a_closed_cluster_change_nothing():
    distributed = pytest.importorskip("distributed")
    from dask import delayed

    expected, lost = ag.adjust(in_blocks(12, 3)), []
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):

        def lose_one(stage, fraction):
            if stage == "iteration 1" and not lost:
                lost.append(next(iter(cluster.workers.values())))
                client.sync(lost[0].close)

        result = ag.adjust([delayed(network)(12, 3, k) for k in range(9)], progress=lose_one)
    assert lost
    assert_allclose(result.estimates, expected.estimates, rtol=0, atol=0)
    assert_allclose(result.mean_errors, expected.mean_errors, rtol=0, atol=0)
    assert_allclose(result.redundancy, expected.redundancy)


def test_a_block_whose_observations_are_all_missing_changes_nothing():
    empty = ag.Model()
    h = empty.unknown("h", labels=["B", "D"])
    empty.observe("rise", np.subtract, h[["D"]], h[["B"]], observed=[np.nan], sigma=0.01)
    result = ag.adjust([levelled(WEST, "A"), empty, levelled(EAST)])
    assert_same(result, ag.adjust(levelled(WEST + EAST, "A")))
    assert result.missing == 1
