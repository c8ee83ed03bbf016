"""Standardising within small categories, against laws whose kurtosis is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.quotes.categories import small_terms
from mcnk.quotes.changes import condensed
from mcnk.quotes.statistics import price_change_statistics
from mcnk.quotes.storage import GROUPS, StoredRows

SMALL = DATA / "cases" / "quotes" / "small_categories.csv"
LAWS = {"uniform": 1.8, "normal": 3, "laplace": 6, "exponential": 9}


def measure(source, **options):
    with collect_warnings() as warnings:
        return mcnk.moments_from_quotes(source, **options), warnings


def changes(law, size, count, seed=0):
    """One item to a category, each with its own mean, scale and weight."""
    rng = np.random.default_rng(seed)
    category = np.repeat(np.arange(count), size)
    mean, scale, weight = rng.uniform([0, 1, 1], [1, 2, 3], (count, 3))[category].T
    change = mean + scale * getattr(rng, law)(size=len(category))
    rows = {"item": category, "category": category, "change": change, "weight": weight}
    return [StoredRows(condensed(rows | {"group": (category % GROUPS).astype(np.int16)}))]


@pytest.mark.slow
@pytest.mark.usefixtures("few_halvings")
@pytest.mark.parametrize("size", [5, 12, 40, 200])
@pytest.mark.parametrize("law", LAWS)
def test_no_bias_at_any_size(law, size):
    # The fattest tails need the most changes.
    found = price_change_statistics(
        changes(law, size, (400_000 if law == "exponential" else 100_000) // size), False, 50, 0
    )
    error = found.draws[:, 2].std()
    # Four standard errors, themselves far below the plain estimate's bias of up to 75%.
    assert found.values[2] == pytest.approx(LAWS[law], abs=4 * error) and error < 0.06 * LAWS[law]


def test_the_std_has_no_bias_either():
    # Scales are uniform from 1 to 2, so their mean square is 7/3. The plain std is 11% lower; the noise is 0.4%.
    assert price_change_statistics(changes("normal", 5, 10_000), False, 0, 0).values[1] == pytest.approx(
        (7 / 3) ** 0.5, rel=0.015
    )


def test_weighted_estimates_equal_the_sums_over_four_distinct_changes():
    size, weight = np.random.default_rng(0).exponential(size=(2, 6))
    fours = list(itertools.permutations(range(6), 4))
    (a, b, c, d), weights = size[fours].T, weight[fours].prod(axis=1)
    fourth = weights @ (a**4 - 4 * a**3 * b + 6 * a**2 * b * c - 3 * a * b * c * d)
    squared_variance = weights @ ((a - b) ** 2 * (c - d) ** 2 / 4)
    terms = small_terms(size - np.average(size, weights=weight), weight, *np.zeros((2, 6), int), 6)
    assert terms.fourth.sum() / terms.even.sum() == pytest.approx(fourth / squared_variance)


def test_large_categories_are_standardised_plainly():
    pieces = changes("laplace", 1000, 3)
    pairs = pieces[0].rows()
    sizes = pairs["change"].reshape(3, -1)
    standardised = (sizes - sizes.mean(axis=1, keepdims=True)) / sizes.std(axis=1, keepdims=True)
    expected = np.average(standardised.ravel() ** 4, weights=pairs["weight"])
    assert price_change_statistics(pieces, False, 0, 0).values[2] == pytest.approx(expected)


@pytest.mark.parametrize("correct_kurtosis", [False, True])
def test_a_few_small_categories_are_refused(correct_kurtosis):
    with pytest.raises(mcnk.NoAnswerError, match=r"480 price changes|too few"):
        measure(SMALL, standardize="category", correct_kurtosis=correct_kurtosis)


def test_categories_that_leave_out_most_changes_are_refused():
    rows = changes("normal", 2, 10_000)[0].rows()
    rows["category"][:4000] = 0
    with pytest.raises(mcnk.NoAnswerError, match="16,000 changes"):
        price_change_statistics([StoredRows(rows)], False, 0, 0)


def test_small_categories_are_no_remedy():
    quotes = pd.read_csv(SMALL)
    quotes.loc[30:49, "price"] *= 1.5
    offered = measure(quotes, id=["category", "id"])[0].remedies[""]
    assert offered and not any("standardize" in option for option in offered)


def test_every_draw_is_positive_where_a_few_changes_dwarf_the_rest(monkeypatch):
    monkeypatch.setattr("mcnk.quotes.statistics._MOST_NOISE", np.inf)
    rng, item = np.random.default_rng(0), np.repeat(np.arange(200), 5)
    change = rng.laplace(0, 0.03, 1000) + 0.3 * (rng.random(1000) < 0.01)
    pairs = {"item": item, "group": item, "category": item // 10, "change": change}
    with collect_warnings():
        found = price_change_statistics([StoredRows(condensed(pairs))], False, 2000, 0)
    assert found.draws[:, 2].min() > 0 and found.draws[:, 2].std() < found.values[2]
