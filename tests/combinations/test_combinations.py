"""Every cell of docs/combinations.md is tried."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import ausgleich as ag
from tests.combinations import fit_pairs, network_pairs
from tests.combinations.fit_pairs import NoSuchOptionError

PAGE = (Path(__file__).parents[2] / "docs" / "combinations.md").read_text(encoding="utf-8")
# For the letter of each reason on the page, what the error says.
REASONS = {
    "a": "with ~ takes no|accessor takes no formula with ~",
    "b": "Absorbed factors go with neither",
    "c": "sandwich of its own",
    "d": "ties together observations",
    "e": "robust= (has a covariance|and noise= both|sets the weights)",
    "f": "cannot be added to relative|weight (has the shape|is a sparse)|Keep only one",
    "g": "Poisson (stands alone|goes with no|needs an exact)",
    "h": "Noise in time needs a series|sigma_x needs a real y",
    "i": "cannot tell the variances",
    "j": "Helmert blocks? takes?",
    "k": "Normal equations keep no",
    "l": "one series at a time",
    "m": "Dask",
    "n": r"complex numbers|j\). is not a number",
    "o": "is a design|plan|--design",
}
# Other ways to state or to run the same problem. Everything else must change the result.
SAME_RESULT = {"~", "absorbed", "no starts", "complex", "rows", "Helmert", "sparse N"}
SAME_RESULT |= {"load", "accessor", "Dask", "command"}
# Two ways stop their iterations apart, and the search for a noise's parameters soonest.
AGREEMENT = 1e-4


def cells(text):
    """The two names and the mark of each filled cell, in the tables that have an empty corner."""
    for table in re.findall(r"^\| \|.*\n(?:\|.*\n)+", text, re.MULTILINE):
        plain = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", table).replace("`", "")
        head, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in plain.splitlines())
        for name, *marks in rows:
            yield from ((name, b, mark) for b, mark in zip(head[1:], marks, strict=True) if mark)


FITS, NETWORKS = (list(cells(text)) for text in PAGE.split("## Networks"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("combinations")


def mark_of(solved, pair):
    try:
        solved(pair, pair)
    except NoSuchOptionError:
        return "–"
    except TypeError as error:
        if not any(re.search(f"keyword (argument )?'{name}'", str(error)) for name in pair):
            raise
        return "–"
    except ag.InputError as error:
        return next((k for k, words in REASONS.items() if re.search(words, str(error))), str(error))
    return "✓"


def agree(result, other):
    """Whether the values differ by nothing beside their mean errors, and those are equal."""
    if hasattr(result, "stable"):
        ours, theirs = (np.hstack([r.points.dx, r.points.dy]) for r in (result, other))
        errors = [np.hstack([r.points.sx, r.points.sy]) for r in (result, other)]
    else:
        names = result.estimates.unknown.values
        shared = set(names) <= set(other.estimates.unknown.values)
        picked = {"unknown": names} if shared else {}
        ours, theirs = result.estimates.values, other.estimates.sel(picked).values
        errors = result.mean_errors.values, other.mean_errors.sel(picked).values
        # A sandwich does not see a common factor of the weights, but [pvv] does.
        if result.dof != other.dof or abs(result.pvv - other.pvv) > AGREEMENT * other.pvv:
            return False
    errors = np.nan_to_num(errors)  # an unknown on its bound has none
    limit = AGREEMENT * errors.max(axis=0) + AGREEMENT**2 * errors.max()
    return bool(np.all(np.abs([ours - theirs, errors[0] - errors[1]]) <= limit))


def check_effect(name, solved, pair):
    result = solved(pair, pair)
    if name == "datum" and "accessor" in pair:
        assert (result.status, bool(solved(pair, pair - {name}).status)) == (0, True)
    elif name == "datum":
        error = ag.InputError if "command" in pair else ag.RankDefectError
        with pytest.raises(error, match="defect"):
            solved(pair, pair - {name})
    elif pair <= set(fit_pairs.PARTS):  # one part may end on 0, and then changes nothing else
        assert result.noise.parameter.size > solved(pair, pair - {name}).noise.parameter.size
    elif pair == {"no starts", "datum"}:  # a free datum keeps close to the starts; k is not free
        ours, theirs = result["k"], solved(pair, pair - {name})["k"]
        assert (ours.value, ours.mean_error) == pytest.approx((theirs.value, theirs.mean_error))
    elif name == "compare":
        moved = result.points.sel(point="E")
        assert moved.moved
        assert np.hypot(moved.dx, moved.dy) == pytest.approx(0.03, abs=0.005)
    else:
        plain = solved(pair, pair - {name})
        already = name == "likelihood" and "Poisson" in pair  # counts take the full one anyway
        assert agree(result, plain) == (name in SAME_RESULT or already), name
        if name == "load":
            assert result.report() == plain.report()
        if name == "load" and hasattr(result, "to_dataset"):
            xr.testing.assert_identical(result.to_dataset(), plain.to_dataset())


def check_cell(solved, first, second, mark):
    pair = frozenset({first, second})
    assert mark_of(solved, pair) == mark
    if mark == "✓":
        check_effect(first, solved, pair)
        check_effect(second, solved, pair)


@pytest.mark.parametrize(("first", "second", "mark"), FITS)
def test_two_options_of_a_fit(first, second, mark, folder):
    check_cell(partial(fit_pairs.solved, folder=folder), first, second, mark)


@pytest.mark.parametrize("surface", ["flat", "ellipsoid"])
@pytest.mark.parametrize(("first", "second", "mark"), NETWORKS)
def test_two_options_of_a_network(first, second, mark, surface, folder):
    check_cell(partial(network_pairs.solved, folder=folder, surface=surface), first, second, mark)


def test_the_page_has_every_pair_and_explains_every_letter():
    assert len({frozenset(cell[:2]) for cell in FITS}) == 16 * 15 // 2 + 16 * 7 + 23 * 4
    assert len({frozenset(cell[:2]) for cell in NETWORKS}) == 9 * 8 // 2 - 1
    explained = set(re.findall(r"^\| (\w) \|", PAGE, re.MULTILINE))
    assert explained == set(REASONS) == {cell[2] for cell in FITS + NETWORKS} - {"✓", "–"}
