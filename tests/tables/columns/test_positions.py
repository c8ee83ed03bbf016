"""Picking by position gives what NumPy's indexing gives, whichever library does it."""

import numpy as np
import pytest

from mcnk.tables.columns.positions import take


@pytest.mark.parametrize("values", [[1.5, np.nan, -np.inf], [True, False, True], np.int8([7, -1, 3])])
@pytest.mark.parametrize("positions", [[2, 1, 1, 0], [0, -1, 1], []])
@pytest.mark.parametrize("kind", [np.int8, np.int32, np.int64])
def test_it_gives_what_indexing_gives(values, positions, kind):
    values, positions = np.array(values), np.array(positions, kind)
    np.testing.assert_array_equal(take(values, positions), values[positions], strict=True)


@pytest.mark.parametrize("position", [3, -4])
def test_a_position_past_either_end_is_refused(position):
    with pytest.raises(IndexError):
        take(np.arange(3), np.array([0, position]))
