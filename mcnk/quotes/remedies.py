"""What each way to filter quotes would do to their kurtosis. None of them lowers it in every panel."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.quotes.changes import Filters, paired
from mcnk.quotes.panel import Panel
from mcnk.quotes.statistics import statistics
from mcnk.quotes.storage import Stored

HIGH_KURTOSIS = 6.0  # Calvo's, and the most that Calvo-plus reaches at low inflation


class Remedies(NamedTuple):
    """The kurtosis with each option added, and whether it comes from a sample of the items."""

    kurtosis: dict[str, float]
    sampled: bool

    def __str__(self) -> str:
        listed = "; ".join(f"{option} gives {value:.3g}" for option, value in self.kurtosis.items())
        return f"In {'a sample of ' * self.sampled}these quotes, adding {listed}." if listed else ""


def remedies(sample: Panel, is_part: bool, filters: Filters, correct_kurtosis: bool, column: str) -> Remedies:
    """Try each option that is not in use, on all the items or a part. ``column`` names the first id column."""
    pairs = paired(sample, filters)
    trials: dict[str, Callable[[], float]] = {}
    if not filters.longest_sale:
        trials["--v-filter 2"] = lambda: _kurtosis(
            paired(sample, filters._replace(longest_sale=2)), correct_kurtosis
        )
    if len(sizes := abs(pairs["change"][pairs["change"] != 0])):
        cut = float(f"{np.quantile(sizes, 0.99):.2g}")
        trials[f"--max-change {cut:g}"] = lambda: _kurtosis(
            paired(sample, filters._replace(largest=cut)), correct_kurtosis
        )
    if filters.smallest < 0.01:
        trials["--min-change 0.01"] = lambda: _kurtosis(
            paired(sample, filters._replace(smallest=0.01)), correct_kurtosis
        )
    if "category" not in pairs.rows and column != "the header":
        trials[f"--standardize {column}"] = lambda: _kurtosis(
            paired(sample.having(category=sample["first id"]), filters), correct_kurtosis
        )
    if not correct_kurtosis:
        trials["--correct-kurtosis"] = lambda: _kurtosis(pairs, True)
    found = {}
    for option, trial in trials.items():
        with contextlib.suppress(NoAnswerError):
            found[option] = trial()
    return Remedies(found, is_part)


def warn_of_sales(sample: Panel, filters: Filters) -> None:
    """A sale is two large changes of one item, which the correction of kurtosis takes for the item's scale."""
    pairs, regular = paired(sample, filters), paired(sample, filters._replace(longest_sale=2))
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
        sample = statistics([Stored(pairs.rows)], corrected, 0, 0)
    if sample.is_biased:
        raise NoAnswerError("the categories are too small for a kurtosis.")
    return float(sample.values[2])
