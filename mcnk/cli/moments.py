"""mcnk moments."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import mcnk
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.report import Report, Table
from mcnk.cli import options
from mcnk.cli.answer import Answer, with_output_options
from mcnk.cli.options import one_of, option, repeatable, switch
from mcnk.cli.request import Request
from mcnk.files.writing import STORED_ENDINGS

_PERIODS = ("day", "weekday", "week", "fortnight", "four-week", "month", "quarter", "year")
# The options that are keywords of moments_from_quotes by the same name.
_PASSED_ON = """id date sale_value keep drop price weights sale v_filter min_change max_change standardize
correct_kurtosis probability sector trend_inflation period date_order decimal sheet draws seed log_prices
carry_forward average_repeats split_date split_inflation encoding no_header""".split()
_CSV_COLUMNS = "name weight frequency frequency_per std kurtosis trend_inflation mean_absolute".split()


@click.command()
@click.argument("data_files", metavar="QUOTES...", nargs=-1, required=True)
@option("--id", "COL,COL", "The columns that identify an item, such as product and outlet.")
@option("--date", "COL", "The date's column; or YEAR,MONTH.")
@option("--price", "COL", "The price's column.")
@click.option("--log-prices/--no-log-prices", default=None, help="Whether the prices are natural logs.")
@options.keep_option
@repeatable("--drop", "COL=A,B", "Leave out the rows with these values.")
@click.option(
    "--carry-forward/--no-carry-forward",
    default=None,
    help="Whether it is a log of changes, in which a price holds until the next row.",
)
@switch("--average-repeats", "Take the mean of an item's prices in a period.")
@option("--weights", "COL", "Weigh each pair of quotes by the mean of this column.")
@option("--sale", "COL", "Carry the regular price through quotes that this column flags.")
@option("--sale-value", "A,B", "The values in that column that mark a sale.")
@option("--v-filter", "N", "Fill in dips of up to N periods after which the price returns.")
@option("--min-change", "X", "Count a smaller log change as none, such as 0.001.")
@option("--max-change", "X", "Leave out a pair with a larger log change, such as 1.")
@option("--standardize", "COL", "Standardise changes within these categories.")
@switch("--correct-kurtosis", "Correct kurtosis for items' different scales.")
@switch("--probability", "Read the share that changes as a probability: rate = -ln(1 - share).")
@option("--sector", "COL", "Measure each of these sectors on its own.")
@switch("--by-period", "Tabulate the frequency and inflation period by period.")
@option("--split-date", "DATE", "Measure a second regime from this date on.")
@option("--split-inflation", "X", "Or in the periods with more inflation over the past year.")
@option("--trend-inflation", "X", "Yearly.  [default: from the quotes]")
@one_of(
    "--period", _PERIODS, "Between quotes. With it, whole numbers are periods.  [default: from the dates]"
)
@options.table_options
@option("--draws", "N", "Of the bootstrap over items; 0 for none.  [default: 500]")
@options.seed_option
@with_output_options(
    "Write a moments file (.yaml or .json), or a table (.csv).",
    stored=STORED_ENDINGS,
    plot="the price changes and the frequency against inflation, with the fitted model's",
)
def moments(request: Request) -> Answer:
    """Measure the moments of price changes in a panel of quotes.

    QUOTES are files (CSV, Parquet, Excel, Stata, SAS or SPSS), folders or zip archives. A table has one row
    for each item and date, or is wide.

    \b
    Examples:
      mcnk moments quotes.csv --id product,outlet --date month --price price -o mine.yaml
      mcnk moments quotes.csv --id product,outlet --v-filter 2 --correct-kurtosis --plot changes.png
      mcnk moments quotes.parquet --weights spending --sector division -o sectors.yaml
    """
    from mcnk.calibration.sectors import for_each_sector
    from mcnk.files.keys import COUNTED_KEYS, moment_table

    given = request.options
    keywords = given.given_as_keywords(*_PASSED_ON)
    keywords["by_period"] = given.by_period or bool(given.plot)  # the picture needs it too
    with _tidy_if_terminated():
        result = mcnk.moments_from_quotes(list(given.data_files), **keywords, progress=sys.stderr.isatty())
    measured = result.moments
    remedies = result._remedies  # by sector: where the kurtosis is high, what other options would make it
    if isinstance(measured, mcnk.Sectors):
        sectors, weights = measured.sectors, measured.weights
        for_each_sector(sectors, lambda sector: _warn_if_no_model_fits(sector, remedies.get(sector.name)))
        rows = [{"name": name, "weight": weights[name]} | moment_table(sectors[name]) for name in sectors]
        data: dict[str, Any] = {"name": measured.name, "sectors": rows}
    else:
        _warn_if_no_model_fits(measured, remedies.get(""))
        data = {"name": measured.name} | moment_table(measured)
        rows = [data]
    header = [column for column in _CSV_COLUMNS if column in rows[0]]
    table = Table(header, [[row.get(column) for column in header] for row in rows])
    data |= {key: getattr(result, key) for key in COUNTED_KEYS}
    report = result._report()
    if given.by_period and result.by_period is not None:
        table = Table.from_frame(result.by_period)
        report = Report(report.title, [*report.parts, table])
        data["by_period"] = result.by_period.reset_index().to_dict("list")
    return Answer(
        report=report,
        data=data,
        table=table,
        draw=lambda: _draw(result),
        store=lambda path: mcnk.write_moments(measured, path),
    )


@contextmanager
def _tidy_if_terminated() -> Iterator[None]:
    """Turn SIGTERM into an ordinary exit, so that temporary files are removed when a batch system ends the job."""
    if threading.current_thread() is not threading.main_thread():  # only that one may handle signals
        yield
        return
    # Shells report a death by signal as 128 plus its number.
    previous_handler = signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _draw(result: "mcnk.QuoteMoments") -> Any:
    from mcnk.plot.style import MOST_PANELS, styled_axes

    sector_count = min(len(result._samples), MOST_PANELS)
    columns = 2 if sector_count < 4 else 3
    *sector_axes, frequency_ax = styled_axes(axes=None, count=sector_count + 1, columns=columns)
    return [*mcnk.plot.quotes(result, sector_axes), mcnk.plot.frequency(result, ax=frequency_ax)]


def _warn_if_no_model_fits(measured: "mcnk.Moments", remedies: object) -> None:
    """Warn if no menu-cost model fits, and end with the kurtosis that other options would give."""
    # With little drift, Calvo-plus reaches every kurtosis from Golosov-Lucas's, which is under 2, to 6 or more.
    is_usual_kurtosis = measured.kurtosis is not None and 2 <= measured.kurtosis < 6
    # The mean price change is inflation/frequency. Drift is little if that is under 0.45 of the changes' std.
    drift_limit = 0.45 * measured.yearly_frequency * (measured.std or 0)
    has_little_drift = abs(measured.trend_inflation or 0) < drift_limit
    if is_usual_kurtosis and has_little_drift and not measured.second_regime:
        return  # always within reach, so there is no need to load the optimiser
    try:
        with collect_warnings():  # and drop them: the fit is only a trial
            mcnk.calibrate(measured)
    except NoAnswerError as error:
        warn(f"{error} {remedies or ''}".strip())
