"""Quotes, or pairs of them, as arrays."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from mcnk.base.arrays import Array

# In logs. Spreadsheets leave noise in the last digits, and single precision in the seventh.
SAME_PRICE = 1e-9
SAME_SINGLE_PRICE = 4e-6


@dataclass(frozen=True)
class Panel:
    """Arrays by name, one entry a quote: ``item``, its ``group``, ``time`` and ``price`` (in logs, once cleaned), and
    any of ``weight``, ``sale``, ``category`` and ``sector``. ``dropped`` counts what was left out, by reason."""

    columns: dict[str, Array]
    period: str = ""
    dropped: Counter[str] = field(default_factory=Counter)
    single_precision: bool = False

    def __len__(self) -> int:
        return len(self.columns["item"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def tolerance(self) -> float:
        """The largest difference between two log prices that is no change."""
        return SAME_SINGLE_PRICE if self.single_precision else SAME_PRICE

    def without(self, unwanted: Array, reason: str) -> "Panel":
        """Leave out the quotes that the mask ``unwanted`` marks, and count them in ``dropped`` under ``reason``."""
        count = int(np.count_nonzero(unwanted))
        return self.select(~unwanted).with_count(count, reason) if count else self

    def select(self, rows: Array) -> "Panel":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def with_count(self, affected: Array | int, reason: str) -> "Panel":
        """Add to ``dropped[reason]`` some quotes that were replaced or left out, given a mask or their number."""
        count = affected if isinstance(affected, int) else int(np.count_nonzero(affected))
        return replace(self, dropped=self.dropped + Counter({reason: count}))

    def with_columns(self, **columns: Array) -> "Panel":
        return replace(self, columns=self.columns | columns)

    def same_as_previous(self, *names: str) -> Array:
        """Say for each quote but the first whether it equals the quote before in all the named columns."""
        return reduce(np.logical_and, (self[name][1:] == self[name][:-1] for name in names))

    def follows_previous(self) -> Array:
        """Say for each quote but the first whether it is the same item's, one period after the quote before."""
        return self.same_as_previous("item") & (np.diff(self["time"]) == 1)
