"""The options that describe macro series, which `estimate` and `history` share."""

import os
from collections.abc import Collection
from typing import Any

from mcnk.cli import options
from mcnk.cli.lists import read_assignments
from mcnk.cli.options import option, repeatable, switch
from mcnk.cli.request import Request

series_options = options.combine_options(
    repeatable(
        "--observe",
        "NAME=COL:UNITS[:TREND]",
        "Map a variable to a column. Repeat it for each.  [default: the varobs of --economy]",
    ),
    repeatable(
        "--noise", "NAME=STD", "Measurement error, in model units. An estimate frees it as noise_NAME."
    ),
    option("--date", "COL", "The date's column; YEAR,QUARTER; or none.  [default: found by content]"),
    options.keep_option,
    repeatable("--aggregate", "NAME=HOW", "mean, last or sum, for monthly series.  [default: mean]"),
    switch("--carry-forward", "For a row per change, as of a policy rate: it holds until the next."),
    options.table_options,
)


def data_and_observables(
    request: Request, usual: Collection[str] = ()
) -> tuple[Any, dict[str, str], str | None]:
    """Return the data, what is observed, and any period. Of the US series, ``usual`` picks the default ones."""
    from mcnk.inference.from_file import observed_in_file
    from mcnk.inference.observations import US_MACRO, US_OBSERVABLES, us_macro

    files, observe = list(request.options.data_files), _read_observables(request.options.observe)
    if files != [US_MACRO] or os.path.exists(US_MACRO):  # a file of that name comes first
        return files, observe or observed_in_file(request.economy), request.options.period
    observe = observe or {name: US_OBSERVABLES[name] for name in usual or US_OBSERVABLES}
    observed = ", ".join(f"{name}={text}" for name, text in observe.items())
    note = f"The data are the US series that statsmodels ships, 1959-2009, observed as {observed}."
    request.notes.append(note)
    return us_macro(), observe, request.options.period or "quarter"


def reading_keywords(request: Request) -> dict[str, Any]:
    """Return the library's keywords that say how to read the files."""
    names = ("date_order", "decimal", "sheet", "date", "encoding", "no_header", "keep", "carry_forward")
    return request.options.given_as_keywords(*names) | {"aggregate": request.options.aggregate}


def _read_observables(items: tuple[str, ...]) -> dict[str, str]:
    """Split only at a comma after units or a trend, so that a title such as "CPI, 2015=100" stays whole."""
    from mcnk.inference.observables import TRENDS, UNITS

    after_units = "|".join(f"(?<=:{word})" for word in (*UNITS, *TRENDS))
    comma = rf"(?i:{after_units})\s*,"
    return read_assignments("--observe", items, comma, form="KEY=VALUE, as in inflation=cpi:index")
