"""What each option for filtering price quotes would do to the kurtosis of price changes.

No option lowers it in every panel. A ``sample`` has clean quotes, and ``filters`` are the user's present settings.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.quotes.changes import Filters, pair_quotes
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
    sample: Panel, is_part: bool, filters: Filters, correct_kurtosis: bool, column: str
) -> Remedies:
    """Return the kurtosis that ``sample`` would have with each option that is not yet in use.

    ``is_part`` says that the sample leaves some items out. ``column`` names the first id column, which is tried as
    the categories.
    """
    pairs = pair_quotes(sample, filters)
    sizes = abs(pairs["change"][pairs["change"] != 0])
    kurtosis = {}

    def attempt(option: str, filtered_pairs: Panel, corrected: bool = correct_kurtosis) -> None:
        with contextlib.suppress(NoAnswerError):
            kurtosis[option] = _kurtosis(filtered_pairs, corrected)

    if not filters.longest_sale:
        attempt("--v-filter 2", pair_quotes(sample, filters._replace(longest_sale=2)))
    if len(sizes):
        cut = float(f"{np.quantile(sizes, 0.99):.2g}")
        attempt(f"--max-change {cut:g}", pair_quotes(sample, filters._replace(largest=cut)))
    if filters.smallest < 0.01:
        attempt("--min-change 0.01", pair_quotes(sample, filters._replace(smallest=0.01)))
    if "category" not in pairs.rows and column != "the header":
        attempt(
            f"--standardize {column}", pair_quotes(sample.with_columns(category=sample["first id"]), filters)
        )
    if not correct_kurtosis:
        attempt("--correct-kurtosis", pairs, corrected=True)
    return Remedies(kurtosis, is_part)


def warn_of_sales(sample: Panel, filters: Filters) -> None:
    """Warn if --correct-kurtosis is used while over 5% of the price changes start or end a V-shaped sale.

    A sale is two large changes of one item, which the correction takes for the item's scale.
    """
    pairs, regular = pair_quotes(sample, filters), pair_quotes(sample, filters._replace(longest_sale=2))
    share = 1 - np.count_nonzero(regular["change"]) / (np.count_nonzero(pairs["change"]) or 1)
    if not filters.longest_sale and share > 0.05:
        with contextlib.suppress(NoAnswerError):
            warn(
                f"{share:.0%} of the price changes start or end a sale, which --correct-kurtosis mistakes for "
                "differences between items, so it corrects too much. Remove sales first, with --sale or "
                f"--v-filter. Uncorrected, the kurtosis is {_kurtosis(pairs, False):.4g}."
            )


def _kurtosis(pairs: Panel, corrected: bool) -> float:
    with collect_warnings():
        sample = price_change_statistics([StoredRows(pairs.rows)], corrected, draws=0, seed=0)
    if sample.is_biased:
        raise NoAnswerError("the categories are too small for a kurtosis.")
    return sample.kurtosis
