"""Normal equations, however they are put together, against the adjustment in one go."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import ausgleich as ag
from ausgleich import NormalEquations
from tests.reference import exact
from tests.reference.agreement import assert_agrees, unknowns

RANDOM = np.random.default_rng(0)
NAMES = ["a", "b", "bias[1]", "bias[2]"]
A = RANDOM.normal(size=(60, 4))
L = A @ [1, 2, 3, 4] + RANDOM.normal(0, 0.1, 60)
SIGMA = RANDOM.uniform(0.05, 0.2, 60)
BLOCKS = [slice(0, 2), slice(2, 25), slice(25, 60)]  # the first alone determines nothing
WHOLE = slice(None)


def system(rows=WHOLE, names=NAMES, **options):
    return NormalEquations.from_observations(
        A[rows], L[rows], names=names, sigma=SIGMA[rows], **options
    )


def one_shot(rows=WHOLE):
    return ag.linear(A[rows], L[rows], names=NAMES, sigma=SIGMA[rows])


def assert_agrees_on(names, result, expected):
    assert sorted(unknowns(result)) == sorted(names)
    assert_allclose(result.estimates.loc[names], expected.estimates.loc[names], 1e-10)
    assert_allclose(result.covariance(names), expected.covariance(names), 1e-10)
    assert_allclose(result.pvv, expected.pvv, 1e-10)
    assert result.dof == expected.dof


def test_the_matrix_and_the_right_hand_side_are_the_textbooks():
    origin, PA = np.array([1, 2, 3, 5]), A / SIGMA[:, None] ** 2
    equations = system(origin=origin)

    assert (equations.names, equations.count) == (tuple(NAMES), 60)
    assert_allclose(equations.matrix, PA.T @ A, 1e-12)
    assert_allclose(equations.rhs, PA.T @ (L - A @ origin), 1e-12)


@pytest.mark.parametrize("blocks", list(permutations(BLOCKS)))
def test_blocks_add_up_in_any_order(blocks):
    assert_agrees(sum(map(system, blocks)).solve(), one_shot())


@pytest.mark.parametrize("kind", ["weight", "covariance"])
def test_weights_and_covariances_add_up_too(kind):
    def precision(rows):
        return SIGMA[rows] if kind == "weight" else np.diag(SIGMA[rows]) + 0.01

    parts = [NormalEquations.from_observations(A[b], L[b], **{kind: precision(b)}) for b in BLOCKS]
    whole = SIGMA if kind == "weight" else block_diag(*map(precision, BLOCKS))

    assert_agrees(sum(parts).solve(), exact.Solution(A, L, **{kind: whole}))


def test_gaps_are_left_out_and_counted():
    observed = np.where(np.arange(60) % 7, L, np.nan)
    result = sum(NormalEquations.from_observations(A[b], observed[b]) for b in BLOCKS).solve()

    assert_agrees(result, ag.linear(A, observed))
    assert result.missing == 9


@pytest.fixture
def campaigns():
    """Both see a and b, in different order, and each its own bias; then their joint adjustment."""
    table = pd.DataFrame(A, columns=NAMES)
    designs = table[["a", "b", "bias[1]"]][:30], table[["bias[2]", "b", "a"]][30:]
    parts = [NormalEquations.from_observations(each, L[each.index]) for each in designs]
    return *parts, ag.linear(pd.concat(designs).fillna(0), L)


def test_campaigns_are_matched_by_the_names_of_their_unknowns(campaigns):
    first, second, joint = campaigns
    assert_agrees_on(NAMES, (first + second).solve(), joint)
    assert_agrees_on(NAMES, (second + first).solve(), joint)


def test_origins_change_no_solution():
    origins = [None, [1e6, -1e6, 0.1, 3], dict(zip(NAMES[::-1], [4, 3, 2, 1], strict=True))]
    parts = [system(rows, origin=origin) for rows, origin in zip(BLOCKS, origins, strict=True)]

    assert parts[2].origin.values.tolist() == [1, 2, 3, 4]
    for order in permutations(parts):
        assert_agrees(sum(order).solve(), one_shot())


def test_a_block_is_subtracted_again():
    rest = system() - system(BLOCKS[2], origin=[9, 9, 9, 9])
    assert_agrees(rest.solve(), one_shot(slice(0, 25)))


def test_a_subtracted_campaign_takes_its_own_unknowns_along(campaigns):
    first, second, _ = campaigns
    assert_agrees((first + second - second).solve(), ag.linear(A[:30, :3], L[:30]))


def test_eliminated_unknowns_keep_their_effect_and_their_degrees_of_freedom():
    assert_agrees_on(["a", "b"], system().eliminate("bias").solve(), one_shot())
    assert_agrees_on(["b"], system().eliminate(NAMES[2:]).eliminate("a").solve(), one_shot())


def test_each_campaign_eliminates_its_own_unknowns_before_the_sum(campaigns):
    first, second, joint = campaigns
    total = first.eliminate("bias[1]") + second.eliminate("bias[2]")

    assert_agrees_on(["a", "b"], total.solve(), joint)


@pytest.mark.parametrize("eliminated", [[], ["x1"]])
def test_pvv_is_accurate_when_observations_are_1e8_times_their_residuals(eliminated):
    observed = A @ [1e8, -2e8, 3e8, 1e8] + np.random.default_rng(1).normal(size=60)
    total = sum(
        NormalEquations.from_observations(A[b], observed[b], sigma=SIGMA[b]) for b in BLOCKS
    )

    pvv = total.eliminate(eliminated).solve().pvv

    assert_allclose(pvv, exact.Solution(A, observed, sigma=SIGMA).pvv, 1e-10)


def test_a_matrix_comes_with_sums_that_are_reckoned_from_its_origin():
    origin, rows = np.array([1.1, 2.1, 2.9, 4]), BLOCKS[2]
    design, l = A[rows] / SIGMA[rows, None], (L - A @ origin)[rows] / SIGMA[rows]
    foreign = NormalEquations.from_matrix(
        design.T @ design, design.T @ l, count=35, names=NAMES, origin=origin, pll=l @ l
    )

    assert_agrees((system(slice(0, 25)) + foreign).solve(), one_shot())


def test_a_matrix_without_pll_gives_estimates_but_no_sigma0():
    result = NormalEquations.from_matrix(A.T @ A, A.T @ L, count=60).solve()
    expected = exact.Solution(A, L, sigma=np.ones(60))

    assert_allclose(result.estimates, expected.estimates, 1e-10)
    assert_allclose(result.mean_errors, expected.mean_errors, 1e-10)
    assert np.isnan(result.sigma0)
    assert "pll" in result.report()


def test_an_earlier_result_is_continued():
    earlier = NormalEquations.from_result(one_shot(slice(0, 25)))
    assert_agrees((earlier + system(BLOCKS[2])).solve(), one_shot())


def test_polynomials_and_nonlinear_fits_become_normal_equations():
    t = np.linspace(1, 3, 60)
    y = 5 * np.exp(-t) + SIGMA
    for result in ag.polynomial(t, y, 3), ag.fit("a * exp(-k * t)", {"t": t}, y, {"a": 1, "k": 1}):
        assert_agrees(NormalEquations.from_result(result).solve(), result)


def test_a_levelling_network_needs_a_datum_and_takes_one():
    design = np.array([[-1, 1, 0], [0, -1, 1], [1, 0, -1], [-1, 0, 1]])
    observed = [1.204, 0.511, -1.712, 1.716]
    equations = NormalEquations.from_observations(design, observed, names=list("ABC"))

    with pytest.raises(ag.RankDefectError, match="A"):
        equations.solve()
    result = equations.solve(datum="free")

    assert_allclose(result.estimates, np.linalg.pinv(design) @ observed, 1e-10)
    assert_allclose(result.cofactors(), np.linalg.pinv(design.T @ design), 1e-10)
    assert (result.defect, result.dof) == (1, 2)


@pytest.mark.parametrize("eliminated", [[], ["bias"]])
def test_a_saved_system_loses_no_digit(tmp_path, eliminated):
    equations = system(origin=[1e8, 0, 0, 0]).eliminate(eliminated)
    equations.save(tmp_path / "campaign.nc")
    loaded = ag.load(tmp_path / "campaign.nc")

    assert (loaded.names, loaded.count, loaded.scale) == (equations.names, 60, "apriori")
    assert_agrees(loaded.solve(), equations.solve(), rtol=0)
    assert_agrees_on(list(loaded.names), loaded.solve(), one_shot())


@pytest.mark.parametrize("member", ["observed", "residuals", "redundancy", "detectable_bias"])
def test_members_that_need_the_observations_say_so(member):
    result = system().solve()

    assert "bias[1]" in result.report()
    with pytest.raises(ag.AdjustmentError, match="keep no observations"):
        getattr(result, member)


REFUSED = {
    "no common scale": lambda: system() + NormalEquations.from_observations(A, L, names=NAMES),
    "eliminated in one system": lambda: system().eliminate("a") + system(),
    "Both systems have eliminated": lambda: system().eliminate("a") + system().eliminate("a"),
    "further observations": lambda: system(BLOCKS[1]) - system(),
    "not a part of the other": lambda: system(BLOCKS[2]) - system(BLOCKS[1]),
    "no unknown 'c'": lambda: system().eliminate("c"),
    "every unknown": lambda: system().eliminate(NAMES),
    "origin needs one finite number": lambda: system(origin=[1, 2]),
    "semi-definite": lambda: NormalEquations.from_matrix([[1, 2], [2, 1]], [0, 0], count=5),
    "count is -1": lambda: NormalEquations.from_matrix([[1]], [0], count=-1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_has_no_meaning_is_refused(message):
    with pytest.raises(ag.InputError, match=message):
        REFUSED[message]()
