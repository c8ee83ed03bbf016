"""Sums over runs, and pairs condensed, give what the rows give one by one."""

import numpy as np
import pytest

from mcnk.quotes.changes import condensed
from mcnk.quotes.runs import Runs

ROUNDING = 1e-12  # only the order of the sums differs


@pytest.mark.parametrize("run_count", [0, 1, 200])
def test_sums_by_code_are_those_of_bincount(run_count):
    rng = np.random.default_rng(run_count)
    codes = np.repeat(rng.integers(6, size=run_count), rng.integers(1, 9, run_count))
    values = rng.random(len(codes))
    runs = Runs(codes)
    np.testing.assert_array_equal(np.repeat(runs.codes, runs.lengths()), codes)
    expected = np.bincount(codes, values, minlength=8)
    np.testing.assert_allclose(runs.sums_by_code(values, 8), expected, rtol=ROUNDING)


def test_condensed_pairs_keep_every_change_and_each_items_count_and_weight():
    rng = np.random.default_rng(0)
    item = np.sort(rng.integers(80, size=500))
    change = rng.normal(size=500) * (rng.random(500) < 0.15)
    pairs = {"item": item, "change": change, "weight": rng.random(500)}
    rows = condensed(pairs)
    assert len(rows["item"]) < 200
    for name, values in pairs.items():
        np.testing.assert_array_equal(rows[name][rows["change"] != 0], values[change != 0])
    np.testing.assert_array_equal(np.bincount(rows["item"], rows["pairs"]), np.bincount(item))
    weights = np.bincount(rows["item"], rows["total weight"])
    np.testing.assert_allclose(weights, np.bincount(item, pairs["weight"]), rtol=ROUNDING)
