"""Quotes are put in order however large their codes are."""

import numpy as np
import pandas as pd
import pytest

from mcnk.quotes.cleaning import sorted_by_item
from mcnk.quotes.panel import Panel
from mcnk.quotes.storage import GROUPS


# With 2**11 dates a 64-bit key has no room for the rows' positions, and with 2**20 none for the dates.
@pytest.mark.parametrize("last_date", [0, 40, 2**11 - 1, 2**11, 2**20 - 1, 2**20])
def test_quotes_are_sorted_as_pandas_sorts_them(last_date):
    rng = np.random.default_rng(0)
    rows = {
        "group": rng.choice(np.int16([0, 1, GROUPS - 1]), 500),
        "item": rng.choice(np.int32([0, 5, 2**31 - 1]), 500),
        "time": rng.choice(np.int32([0, 1, last_date]), 500),
        "price": rng.random(500),
        "sale": rng.random(500) < 0.5,
    }
    expected = pd.DataFrame(rows).sort_values(["group", "item", "time"], ignore_index=True)
    pd.testing.assert_frame_equal(
        pd.DataFrame(sorted_by_item(Panel(rows)).columns), expected, check_exact=True
    )
