"""The type of NumPy's arrays, and a check of the lists of numbers that users give."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcnk.base.errors import InputError, for_message
from mcnk.base.numbers import checked_number

Array: TypeAlias = NDArray[Any]


def checked_array(name: str, values: Any, longest: int) -> Array:
    """Return one number, or a list of up to ``longest``, as a flat array of floats. Refuse any that is not finite."""
    try:
        array = np.atleast_1d(values)
        is_numeric = array.dtype.kind in "fiu"  # floats, integers or unsigned integers
        numbers = array if is_numeric else [checked_number(name, item) for item in array.tolist()]
        array = np.array(numbers, dtype=float)
    except InputError:  # a ValueError too, but its message names the bad item
        raise
    except (TypeError, ValueError):
        array = np.zeros(0)  # refused below
    if array.ndim != 1 or not 0 < len(array) <= longest or not np.isfinite(array).all():
        raise InputError(
            f"{name} is {for_message(values)}; it must be a list of 1 to {longest:,} finite numbers."
        )
    return array
