"""Quotes are put in order however large their codes are."""

import numpy as np
import pandas as pd
import pytest

from mcnk.quotes.cleaning import sorted_by_item
from mcnk.quotes.panel import Panel


# The cells of items by dates are all filled, or few of them are; and by one quote or by several.
@pytest.mark.parametrize("kind", [np.int8, np.int32])
@pytest.mark.parametrize("quotes", [0, 1, 128, 129, 600, 4000])
@pytest.mark.parametrize("repeats", [False, True])
def test_quotes_are_sorted_as_pandas_sorts_them(kind, quotes, repeats):
    rng = np.random.default_rng(0)
    for items, dates in [(100, 40), (4, 1 + quotes // 4), (np.iinfo(kind).max, np.iinfo(kind).max)]:
        dates = min(dates, np.iinfo(kind).max)
        cells = rng.choice(items * dates, quotes, replace=repeats or quotes > items * dates)
        item, time = np.divmod(cells, dates)
        rows = pd.DataFrame(
            {"item": item.astype(kind), "time": time.astype(kind), "price": rng.random(quotes)}
        )
        found = pd.DataFrame(sorted_by_item(Panel({name: rows[name].to_numpy() for name in rows})).columns)
        expected = rows.sort_values(list(rows), ignore_index=True)
        pd.testing.assert_frame_equal(found[["item", "time"]], expected[["item", "time"]])
        pd.testing.assert_frame_equal(
            found.sort_values(list(rows), ignore_index=True), expected, check_exact=True
        )
