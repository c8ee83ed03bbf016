"""What each option for filtering quotes would do to the kurtosis. No option lowers it in every panel."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, collect_warnings
from mcnk.quotes.changes import Filters, condensed, pair_quotes
from mcnk.quotes.panel import Panel
from mcnk.quotes.statistics import price_change_statistics
from mcnk.quotes.storage import StoredRows

HIGH_KURTOSIS = 6.0  # Calvo's, and the most that Calvo-plus reaches at low inflation


class Remedies(NamedTuple):
    """The kurtosis with each option added, and whether it comes from a sample of the items."""

    kurtosis: dict[str, float]
    sampled: bool

    def __str__(self) -> str:
        listed = "; ".join(f"{option} gives {value:.3g}" for option, value in self.kurtosis.items())
        quotes = "a sample of these quotes" if self.sampled else "these quotes"
        return f"In {quotes}, adding {listed}." if listed else ""


def find_remedies(sample: Panel, filters: Filters, correct_kurtosis: bool, first_id: str) -> dict[str, float]:
    """Return the kurtosis that ``sample`` would have with each option that is not yet in use."""
    pairs = pair_quotes(sample, filters)
    sizes = abs(pairs["change"][pairs["change"] != 0])
    kurtosis = {}

    def try_option(option: str, filtered: Panel, corrected: bool = correct_kurtosis) -> None:
        with suppress(NoAnswerError), collect_warnings():
            pieces = [StoredRows(condensed(filtered.columns))]
            kurtosis[option] = price_change_statistics(pieces, corrected, draws=0, seed=0).kurtosis

    if not filters.longest_sale:
        try_option("--v-filter 2", pair_quotes(sample, filters._replace(longest_sale=2)))
    if len(sizes):
        largest = float(f"{np.quantile(sizes, 0.99):.2g}")  # to two digits, as a user would type it
        try_option(f"--max-change {largest:g}", pair_quotes(sample, filters._replace(largest=largest)))
    if filters.smallest < 0.01:
        try_option("--min-change 0.01", pair_quotes(sample, filters._replace(smallest=0.01)))
    if "category" not in pairs and first_id != "the header":  # of a wide table, which no option can name
        categorised = sample.with_columns(category=sample["first id"])
        try_option(f"--standardize {first_id}", pair_quotes(categorised, filters))
    if not correct_kurtosis:
        try_option("--correct-kurtosis", pairs, corrected=True)
    return kurtosis
