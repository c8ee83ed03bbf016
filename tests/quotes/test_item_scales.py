"""--correct-kurtosis, alone and with --standardize, against laws whose kurtosis is known."""

import contextlib
import itertools

import numpy as np
import pytest

import mcnk
from mcnk.quotes.changes import condensed
from mcnk.quotes.item_scales import unknown_mean_terms
from mcnk.quotes.statistics import price_change_statistics
from mcnk.quotes.storage import GROUPS, StoredRows

pytestmark = pytest.mark.usefixtures("few_halvings")
LAWS = {"uniform": 1.8, "normal": 3, "laplace": 6}


def changes(law, count, per_item, per_category=None, seed=0):
    """Each item has its own scale and weight, and each category its own mean and scale."""
    rng, item = np.random.default_rng(seed), np.arange(count) // per_item
    scale, weight = rng.uniform(1, 2, (2, count))[:, item]
    size = scale * (rng.uniform(-2, 2, count) if law == "uniform" else getattr(rng, law)(size=count))
    rows = {"item": item, "group": (item % GROUPS).astype(np.int16), "weight": weight}
    if per_category:
        rows["category"] = np.arange(count) // per_category
        mean, category_scale = rng.uniform([-5, 1], [5, 1.5], (count, 2))[rows["category"]].T
        size = mean + category_scale * size
    return rows | {"change": size}


def measure(rows, correct_kurtosis=True, draws=0):
    return price_change_statistics([StoredRows(condensed(rows))], correct_kurtosis, draws, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("per_item", "per_category"), [(2, None), (10, None), (2, 6), (6, 6), (3, 12), (4, 30), (5, 2000)]
)
@pytest.mark.parametrize("law", LAWS)
def test_no_bias_with_few_changes(law, per_item, per_category):
    found = measure(changes(law, 120_000 if law == "laplace" else 30_000, per_item, per_category), draws=50)
    error = found.draws[:, 2].std()
    # Four standard errors. Plain standardising gives a Laplace law under half its kurtosis in categories of six.
    assert found.kurtosis == pytest.approx(LAWS[law], abs=4 * error) and error < 0.06 * LAWS[law]


def test_the_terms_equal_the_sums_over_distinct_changes():
    size, item = np.random.default_rng(0).exponential(size=7), np.array([0, 0, 0, 1, 1, 2, 3])
    terms = unknown_mean_terms(size, np.ones(7), item, sample=np.zeros(7, int))
    for first in range(5):
        sixes = [six for six in itertools.permutations(range(7), 6) if six[0] == first]
        a, b, c, d, e, f = size[[six for six in sixes if item[six[1]] == item[first]]].T
        assert terms.fourth[first] == pytest.approx(np.mean((a - c) * (a - d) * (a - e) * (a - f)))
        assert terms.by_square[first] == pytest.approx(np.mean((a - c) * (a - d) * (b - e) * (b - f)))
    assert not np.any(np.array(terms)[:, 5:])


@pytest.mark.parametrize(("per_category", "correct_kurtosis"), [(None, True), (20, True), (20, False)])
def test_small_panels_that_happen_to_look_precise_are_refused_too(per_category, correct_kurtosis):
    answers = []
    for seed in range(30):
        with contextlib.suppress(mcnk.NoAnswerError):
            answers.append(measure(changes("laplace", 600, 20, per_category, seed), correct_kurtosis))
    assert not answers


@pytest.mark.parametrize("correct_kurtosis", [False, True])
def test_sales_are_refused_where_they_bias_the_kurtosis(correct_kurtosis):
    def with_sales(per_item):
        rows = changes("uniform", 60_000, per_item)
        rows["change"][::10], rows["change"][1::10] = -6, 6
        return rows | {"category": rows["item"]}

    with pytest.raises(mcnk.NoAnswerError, match="--v-filter"):
        measure(with_sales(10), correct_kurtosis)
    rows = with_sales(300)
    by_item = rows["change"].reshape(-1, 300)
    expected = np.mean((by_item**4).mean(axis=1) / by_item.var(axis=1) ** 2)
    # Within the bias that is let pass.
    assert measure(rows, correct_kurtosis).kurtosis == pytest.approx(expected, rel=0.05)
