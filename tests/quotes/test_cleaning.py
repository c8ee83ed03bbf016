"""Quotes are put in order however large their codes are."""

import numpy as np
import pandas as pd
import pytest

from mcnk.quotes.cleaning import sorted_by_item
from mcnk.quotes.panel import Panel


# The sort takes 12 bits at a time.
@pytest.mark.parametrize("last_item", [0, 100, 2**12 - 1, 2**12, 2**15 - 1, 2**24, 2**31 - 1])
@pytest.mark.parametrize("last_date", [1, 2**12, 2**20])
@pytest.mark.parametrize("dates_in_order", [False, True])
def test_quotes_are_sorted_as_pandas_sorts_them(last_item, last_date, dates_in_order):
    rng = np.random.default_rng(0)
    items = rng.choice([0, last_item // 2, last_item], 2000)
    dates = rng.choice(np.int32([0, 1, last_date]), 2000)
    rows = {
        "item": items.astype(np.min_scalar_type(-1 - last_item)),
        "time": np.sort(dates) if dates_in_order else dates,
        "price": rng.random(2000),
        "sale": rng.random(2000) < 0.5,
    }
    expected = pd.DataFrame(rows).sort_values(["item", "time"], ignore_index=True)
    pd.testing.assert_frame_equal(
        pd.DataFrame(sorted_by_item(Panel(rows)).columns), expected, check_exact=True
    )
