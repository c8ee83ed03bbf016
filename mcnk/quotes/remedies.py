"""What each option for filtering quotes would do to the kurtosis. No option lowers it in every panel."""

import contextlib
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


def find_remedies(
    sample: Panel, omits_items: bool, filters: Filters, correct_kurtosis: bool, first_id_column: str
) -> Remedies:
    """Return the kurtosis that ``sample`` would have with each option that is not yet in use."""
    pairs = pair_quotes(sample, filters)
    sizes = abs(pairs["change"][pairs["change"] != 0])
    kurtosis = {}

    def record_kurtosis(option: str, filtered_pairs: Panel, corrected: bool = correct_kurtosis) -> None:
        with contextlib.suppress(NoAnswerError):
            kurtosis[option] = _kurtosis(filtered_pairs, corrected)

    # The values tried are dips of two periods, the top 1% of changes, and changes under 1%.
    if not filters.longest_sale:
        record_kurtosis("--v-filter 2", pair_quotes(sample, filters._replace(longest_sale=2)))
    if len(sizes):
        largest = float(f"{np.quantile(sizes, 0.99):.2g}")  # to two digits, as a user would type it
        record_kurtosis(f"--max-change {largest:g}", pair_quotes(sample, filters._replace(largest=largest)))
    if filters.smallest < 0.01:
        record_kurtosis("--min-change 0.01", pair_quotes(sample, filters._replace(smallest=0.01)))
    ids_are_in_header = first_id_column == "the header"  # of a wide table, so --standardize cannot name them
    if "category" not in pairs.columns and not ids_are_in_header:
        categorised = sample.with_columns(category=sample["first id"])
        record_kurtosis(f"--standardize {first_id_column}", pair_quotes(categorised, filters))
    if not correct_kurtosis:
        record_kurtosis("--correct-kurtosis", pairs, corrected=True)
    return Remedies(kurtosis, omits_items)


def _kurtosis(pairs: Panel, corrected: bool) -> float:
    with collect_warnings():
        statistics = price_change_statistics(
            [StoredRows(condensed(pairs.columns))], corrected, draws=0, seed=0
        )
    return statistics.kurtosis
