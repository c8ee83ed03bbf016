"""A column's labels do not depend on whether its rows come in runs."""

import numpy as np
import pyarrow as pa
import pytest

from mcnk.tables.columns.column import Column

WRITTEN = ["007", "7", " 7 ", "tea", "", None, "id", "é"]
MEANT = ["007", "7", "7", "tea", None, None, None, "é"]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize(("first_run", "longest_run"), [(1, 1), (1, 40), (1500, 1), (1, 3000)])
def test_each_row_keeps_its_text(kind, first_run, longest_run):
    rng = np.random.default_rng(longest_run)
    runs = 3 + 3000 // longest_run
    chosen = np.repeat(rng.integers(len(WRITTEN), size=runs), rng.integers(1, longest_run + 1, runs))
    chosen = [3] * first_run + chosen.tolist()
    texts = [WRITTEN[k] for k in chosen]
    values = pa.chunked_array([texts[:700], [], texts[700:]], kind)
    codes, labels = Column("id", values).codes_and_labels()
    assert [[*labels.to_pylist(), None][code] for code in codes] == [MEANT[k] for k in chosen]
