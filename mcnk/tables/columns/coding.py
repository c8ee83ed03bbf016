"""Go from the rows of an Arrow column to its distinct values, and from a table by distinct value back to the rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.tables.columns.positions import take

_SAMPLED_ROWS = 1000


def distinct_values(values: Any) -> tuple[Any, Callable[[Array], Array]]:
    """Return a column's distinct values, and a function that gives each row its value's entry in a table.

    Such a table has an entry for each distinct value, and a last one for nulls.
    """
    if not _comes_in_runs(values):
        distinct, positions = _encoded(values)
        return distinct, partial(take, positions=positions)
    starts = _run_starts(values)
    run_lengths = np.diff(starts, append=len(values))
    distinct, positions = _encoded(values.take(starts))
    return distinct, lambda table: np.repeat(table[positions], run_lengths)


def _encoded(values: Any) -> tuple[Any, Array]:
    """Return the distinct values, and each row's position among them. That of a null is one past the last."""
    encoded = pc.dictionary_encode(values).combine_chunks()
    positions = encoded.indices.fill_null(len(encoded.dictionary)) if encoded.null_count else encoded.indices
    return encoded.dictionary, positions.to_numpy()


def _comes_in_runs(values: Any) -> bool:
    """Say whether a column's first rows repeat each text several times over, as those of a sorted table do.

    Comparing a row with the one before is much quicker than looking it up, so each run is then looked up once.
    """
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    if not is_text or len(values) < _SAMPLED_ROWS:
        return False
    run_count = len(_run_starts(values[:_SAMPLED_ROWS]))
    return run_count < _SAMPLED_ROWS / 4  # over four rows a run: a rule of thumb


def _run_starts(values: Any) -> Array:
    """Return the positions of the rows that differ from the row before, and of the first."""
    differs_from_next = pc.not_equal(values[1:], values[:-1]).fill_null(True)  # a null is a run by itself
    later_starts = 1 + pc.indices_nonzero(differs_from_next).to_numpy().astype(np.int64)
    return np.append(0, later_starts)
