"""Read each observed variable's series from one table or several, and bring it to the model's period.

A column's ``parts`` are its series in each file that has it, and its ``place`` names those files. A record of changes
has a row only where its value changes.
"""

from collections.abc import Mapping, Sequence
from itertools import chain

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, unknown_name_error, warn
from mcnk.inference import timing
from mcnk.inference.observables import (
    GROWTH,
    UNITS,
    Observable,
    as_fractions,
    check_plausible,
    read_observable,
    split_observable,
)
from mcnk.inference.timing import DatedSeries
from mcnk.tables.dates import spacing
from mcnk.tables.formats.read import Source
from mcnk.tables.series.files import SeriesFiles
from mcnk.tables.series.problems import Problems
from mcnk.tables.series.read import Options, Series

Data = Source | Sequence[Source]
_GAP_SHARE_IN_A_RECORD = 0.2  # holidays and missed releases leave fewer


class ObservedSeries:
    """Reads the series that ``observe`` names, and raises all their faults together.

    ``values`` has each variable's series on the model's periods, before logs and detrending. ``places`` names each
    column's files, and ``reading`` has sentences on how they were read.
    """

    def __init__(
        self, data: Data, observe: Mapping[str, str], options: Options, aggregate: Mapping[str, str]
    ) -> None:
        self._options = options
        self._problems = problems = Problems()
        for name in aggregate:
            if name not in observe:
                problems.add(unknown_name_error("observable to aggregate", name, observe))
        self.observables: list[Observable] = []
        for name, text in observe.items():
            with problems.catching():
                self.observables.append(read_observable(name, text, aggregate.get(name)))

        files = SeriesFiles(options, problems)
        columns = dict.fromkeys(split_observable(text)[0] for text in observe.values())
        self._parts = found = files.read(data, list(columns))
        if not observe:
            task = "map each observed variable to a column, such as --observe inflation=cpi:index"
            advice = f"The units are one of {', '.join(UNITS)}. {files.describe_contents()}".strip()
            problems.add(InputError(f"{task}. {advice}"))
        self.places = {column: ", ".join(part.place for part in parts) for column, parts in found.items()}
        self.has_dates = all(parts[0].dates is not None for parts in found.values())
        self.reading = self._describe_files(files.unused)

        ordered = self._in_date_order() if self._lines_up() else {}
        self.values: dict[str, pd.Series] = {}
        for observable in self.observables:
            if dated := ordered.get(observable.column):  # if not, ``problems`` has the reason
                with problems.catching(), errors_located_at(self.places[observable.column]):
                    self.values[observable.name] = self._on_model_periods(dated, observable)
        problems.raise_if_any()

    def _describe_files(self, unused: list[str]) -> list[str]:
        used = [(column, part) for column, parts in self._parts.items() for part in parts]
        if len({part.place for _, part in used}) + len(unused) > 1:
            reading = [". ".join([f"{column} is from {part.place}", *part.reading]) for column, part in used]
        else:
            reading = [sentence for _, part in used for sentence in part.reading]
        return [*reading, f"Nothing is observed from {', '.join(unused)}"] if unused else reading

    def _lines_up(self) -> bool:
        """Say whether all files have dates, or numbered periods, or equal lengths and --date none."""
        dating = {}  # by file; the count of rows is in the text, so files of unequal length differ
        for part in chain(*self._parts.values()):
            if part.dates is None:
                dating[part.place] = f"{len(part.values):,} rows with no dates"
            else:
                dating[part.place] = "numbered periods" if part.dates.days is None else "dates"
        is_undated = any(part.dates is None for part in chain(*self._parts.values()))
        lacks_dates = is_undated and self._options.date is None  # which is empty for --date none
        if len(dating) > 1 and (lacks_dates or len(set(dating.values())) > 1):
            listed = ", ".join(f"{place} has {description}" for place, description in dating.items())
            advice = "Give each a column of dates or, if all cover the same periods, give --date none."
            self._problems.add(InputError(f"the files cannot be lined up: {listed}. {advice}"))
            return False
        if lacks_dates and self._options.carry_forward:
            message = f"{next(iter(dating))}: it has no dates, and --carry-forward needs them. Check --date."
            self._problems.add(InputError(message))
        return True

    def _in_date_order(self) -> dict[str, DatedSeries]:
        period, problems = self._options.period, self._problems
        to_carry = _columns_to_carry_forward(self._parts) if self._options.carry_forward else []
        ordered = {}
        for column, parts in self._parts.items():
            put_in_order = timing.as_record_of_changes if column in to_carry else timing.as_regular_series
            spans = {}
            for part in parts:
                with problems.catching(), errors_located_at(part.place):
                    spans[part.place] = put_in_order(part, column, period)
            if spans:
                with problems.catching(), errors_located_at(self.places[column]):
                    ordered[column] = timing.join_spans(spans, column)
        ends = {column: joined.values.index[-1] for column, joined in ordered.items()}
        for column in to_carry:
            if column in ordered:
                ordered[column] = timing.carried_forward(ordered[column], list(ends.values()), period)
                last = f"the last, of {ends[column]}, until the sample ends"
                self.reading.append(f"Each value of {column} holds until its next row, and {last}")
        return ordered

    def _on_model_periods(self, dated: DatedSeries, observable: Observable) -> pd.Series:
        """Return an observable's values on the model's periods, as fractions. Logs and trends are taken later."""
        column, units, period = observable.column, observable.units, self._options.period
        check_plausible(dated.values, observable)
        in_per_cent = {part.in_per_cent for part in self._parts[column]}
        if len(in_per_cent) > 1:
            raise InputError(f"only some of them write {column} with a per cent sign. Write it one way.")
        # Growth is over the series' own period, and is cumulated below. Any other rate is per period of the model.
        rate_period = dated.period if units in GROWTH else period
        values = as_fractions(dated.values, observable, in_per_cent.pop(), spacing.PER_YEAR[rate_period])
        if dated.period != period:
            values = timing.to_model_periods(dated._replace(values=values), observable, period, self.reading)
        if units in ("level", "index") and (values <= 0).any():
            raise InputError(f"the column {column} holds {values.min():g}, and a {units} must be positive.")
        return values


def _columns_to_carry_forward(series: dict[str, list[Series]]) -> list[str]:
    """Return the columns with many gaps or, if none has many, with any. A regular series keeps its missing values."""
    gap_shares = {column: max(map(timing.share_of_gaps, parts)) for column, parts in series.items()}
    with_many_gaps = [column for column, share in gap_shares.items() if share > _GAP_SHARE_IN_A_RECORD]
    with_any_gap = [column for column, share in gap_shares.items() if share > 0]
    if series and not with_any_gap:
        warn("--carry-forward changes nothing, since no series has a gap between its rows.")
    return with_many_gaps or with_any_gap
