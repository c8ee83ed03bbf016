"""How much of an episode of inflation came from faster repricing."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, NoAnswerError, collect_warnings, unknown_name_error, warn
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period
from mcnk.base.progress import progress_bar
from mcnk.base.report import Printable, Report, Table, data_frame
from mcnk.blocks.choose import build_block
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.roles import main_variables, output_variable
from mcnk.economy.hosts.units import with_units
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.innovations import checked_innovation
from mcnk.economy.models.model import Model
from mcnk.economy.studies.matching import with_complementarity
from mcnk.episodes import series
from mcnk.episodes.replay import Replay, Replayed, on_enough_nodes
from mcnk.episodes.response import PRECISE, response
from mcnk.episodes.smoothed import Smoothed
from mcnk.inference.free_parameters import noise_parameters
from mcnk.inference.from_file import defaults_from_file, observed_in_file
from mcnk.inference.observations import date_columns
from mcnk.tables.columns.selection import Values, texts_by_column
from mcnk.tables.formats.read import Source
from mcnk.tables.series.read import Options

_LEAD_IN_YEARS = 4  # that are replayed at other slopes, before the date in question
_ROWS_SHOWN = 12


@dataclass(frozen=True, repr=False, eq=False)
class History(Printable):
    """The result of ``history``. Paths are deviations in the model's units, per period, and shares are fractions.

    Attributes
    ----------
    table
        By date: ``inflation``; ``repricing``, the part of it that faster repricing added; the ``share`` of prices
        that change, and any ``measured_share``; ``fpa``; the ``flexibility`` of the price level; ``marginal_cost``;
        and ``pricing_loss``. From a period with no solution on, all but inflation are NaN.
    innovations
        The smoothed innovations of the first-order model, by date and shock.
    model, data, reading
        The model, the observations, and how they were read.

    Examples
    --------
    >>> us = mcnk.calibrate(mcnk.read_moments("us.yaml"))
    >>> data = {"date": [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(12)], "pi": [3] * 6 + [6, 9, 9, 6, 4, 3]}
    >>> import pandas as pd
    >>> past = mcnk.history(us, pd.DataFrame(data), {"inflation": "pi:annual-percent"})
    >>> list(past.contributions("inflation"))
    ['monetary', 'cost', 'demand', 'initial']
    """

    table: pd.DataFrame
    innovations: pd.DataFrame
    model: Model
    data: pd.DataFrame
    reading: tuple[str, ...]
    _smoothed: Smoothed
    _replay: Replay
    _replayed: Replayed
    _smooth_with: Callable[[AnyCalibration], Smoothed]

    def contributions(self, variable: str) -> pd.DataFrame:
        """Return by date what each shock has added to a variable, and the part of the ``initial`` state."""
        by_shock = self._smoothed.contributions(*self._checked([variable]))
        return pd.DataFrame(by_shock, self.table.index, [*self.innovations, "initial"])

    def repricing(self, variables: Sequence[str] | None = None) -> pd.DataFrame:
        """Return by date what faster repricing added to some variables: by default inflation, output and the rate.

        It is a part of the shocks' contributions, and not one more beside them.
        """
        labels = self._checked(variables)
        effects = self._smoothed.effects_of_wedges(self._replayed.wedges, labels)
        return pd.DataFrame(effects, self.table.index[: len(effects)], labels).reindex(self.table.index)

    def response(
        self, at: Any, shock: str, size: float | None = None, variables: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return what one more innovation would have done from the date ``at`` on, and in ``NAME_calm`` in calm times.

        The size is one standard deviation by default. ``attrs["sacrifice_ratio"]`` has, for "then" and "calm", the
        summed response of output in years, over that of inflation.
        """
        period, labels, smoothed = self._position(at), self._checked(variables), self._smoothed
        position, size = checked_innovation(smoothed.host, smoothed.law.stds, shock, size)
        block, output = self.model.block, output_variable(smoothed.host.outputs)
        traced = list(dict.fromkeys([*labels, "inflation", *output]))
        replay = Replay(block, self._replay.horizon, self._replay.refined, PRECISE)
        then = replay.expectation_in(period, self._replayed, smoothed.expected_inflation[period])

        columns: dict[str, Any] = {}
        ratios = dict.fromkeys(("then", "calm"))
        for when, suffix, before in (("then", "", then), ("calm", "_calm", replay.at_rest)):
            paths = response(smoothed, replay, before, position, size, traced)
            columns |= {label + suffix: paths[label] for label in labels}
            if output and paths["inflation"].sum():
                output_years = paths[output[0]].sum() / PERIODS_PER_YEAR[block.period]
                ratios[when] = float(output_years / paths["inflation"].sum())
        attrs = {"at": str(self.table.index[period]), "shock": shock, "size": size, "sacrifice_ratio": ratios}
        return data_frame(columns, block.period, attrs)

    def repricing_by_slope(self, at: Any, factors: Sequence[float] = (0.5, 2)) -> dict[float, float | None]:
        """Return ``repricing`` at one date if the curve's slope were some ``factors`` times as steep, or else None."""
        period, calibration = self._position(at), self.model.block.calibration
        start = max(period - _LEAD_IN_YEARS * PERIODS_PER_YEAR[self.model.block.period], 0)
        scale = 1 - calibration.firms.settings.complementarity
        found: dict[float, float | None] = dict.fromkeys(factors)
        for factor in factors:
            with suppress(NoAnswerError):
                with collect_warnings():
                    smoothed = self._smooth_with(with_complementarity(calibration, 1 - factor * scale))
                expected = smoothed.expected_inflation[start : period + 1]
                replayed = Replay(smoothed.host.block, expected.shape[1], self._replay.refined).run(expected)
                if not replayed.problem:
                    found[factor] = float(smoothed.effects_of_wedges(replayed.wedges, ["inflation"])[-1, 0])
        return found

    def _checked(self, variables: Sequence[str] | None) -> list[str]:
        # The block's own frequency and loss are nonlinear, and stand in ``table``.
        usual = [label for label in main_variables(self.model.host) if label not in ("fpa", "pricing_loss")]
        for label in variables or ():
            if label not in self.model.host.outputs:
                raise unknown_name_error("variable", label, self.model.host.outputs)
        return list(variables or usual)

    def _position(self, at: Any) -> int:
        dates, solved = [str(date) for date in self.table.index], len(self._replayed.wedges)
        date = str(at).strip().upper().replace("-Q", "Q").replace(" ", "").replace("M", "-")
        if date not in dates:
            raise InputError(
                f"the date {at} is not in the history, which runs from {dates[0]} to {dates[-1]}."
            )
        if dates.index(date) >= solved:
            raise NoAnswerError(f"the history has no solution from {dates[solved]} on.")
        return dates.index(date)

    @property
    def _yearly_scale(self) -> float:
        return 100 * self._smoothed.unit * PERIODS_PER_YEAR[self.model.block.period]

    def _in_per_cent_a_year(self) -> pd.DataFrame:
        """Inflation with its trend, and what repricing added to it."""
        yearly = self._yearly_scale * self.table[["inflation", "repricing"]]
        yearly["inflation"] += 100 * self.model.block.calibration.firms.settings.trend_inflation
        return yearly

    def _report(self, at: Any = None) -> Report:
        """Lead with the answer at one date, by default that of the highest inflation, and show its neighbours."""
        yearly = self._in_per_cent_a_year().dropna()
        period = int(yearly["inflation"].argmax()) if at is None else self._position(at)
        date, (inflation, added) = yearly.index[period], yearly.iloc[period]
        half, twice = (
            "no answer" if effect is None else f"{self._yearly_scale * effect:.2f}"
            for effect in self.repricing_by_slope(date).values()
        )
        lead = (
            f"In {date}{', its peak,' if at is None else ''} inflation was {inflation:.1f}% a year, of which faster "
            f"repricing added {added:.2f} points. That hangs on the Phillips curve's slope: at half of it the figure "
            f"is {half}, and at twice {twice}. The share of prices that change hardly does."
        )
        shown = yearly.join(self.table.drop(columns=["inflation", "repricing", "fpa", "marginal_cost"]))
        first = min(max(period - _ROWS_SHOWN // 2, 0), max(len(shown) - _ROWS_SHOWN, 0))
        shown = shown.iloc[first : first + _ROWS_SHOWN].round(4).rename(index=str)
        units = (
            "Here inflation and repricing are in per cent a year. share is that of prices that change in a period, "
            "flexibility the part of a lasting rise in cost that reaches prices within it, and pricing_loss the rise "
            "in the cost of sticky prices, as a share of output in the model's units."
        )
        title, reading = f"{self.model.host.name}: history", " ".join(self.reading)
        return Report(title, [lead, self.model.block.title, Table.from_frame(shown), units, reading])


def history(
    calibration: AnyCalibration,
    data: Source | Sequence[Source],
    observe: Mapping[str, str] | None = None,
    period: str | None = None,
    *,
    economy: Economy | None = None,
    parameters: Mapping[str, float] | None = None,
    noise: Mapping[str, float] | None = None,
    measured: str | None = None,
    block_options: Mapping[str, Any] | None = None,
    date: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    keep: Values | None = None,
    aggregate: Mapping[str, str] | None = None,
    carry_forward: bool = False,
    encoding: str | None = None,
    no_header: bool = False,
    progress: bool = False,
) -> History:
    """Read macro series through the nonlinear block, and return a ``History`` of what faster repricing added.

    The arguments are those of ``estimate``, but inflation is measured from the block's trend unless ``observe`` names
    another, and ``period`` is that of the dates by default. ``measured`` names a column with the share of prices that
    change in a period, by default "frequency" if there is one. From a period with no solution on, the nonlinear
    results are NaN, and a warning names it.

    Examples
    --------
    >>> import pandas as pd
    >>> us = mcnk.calibrate(mcnk.read_moments("us.yaml"))
    >>> data = {"date": [f"{2020 + k // 4}Q{k % 4 + 1}" for k in range(12)], "pi": [3] * 6 + [6, 9, 9, 6, 4, 3]}
    >>> share = mcnk.history(us, pd.DataFrame(data), {"inflation": "pi:annual-percent"}).table["share"]
    >>> bool(share["2021Q4"] > 1.3 * share["2020Q4"])
    True
    """
    observe = observe or observed_in_file(economy)
    if not (observe and isinstance(observe, Mapping)):
        raise InputError("map each observed variable to a column, such as --observe inflation=cpi:index.")
    kept, dated_by = texts_by_column("keep", keep), date_columns(date)
    options = Options("", dated_by, date_order, decimal, sheet, kept, carry_forward, encoding, no_header)
    period, aggregate = period or getattr(economy, "period", None), aggregate or {}
    period = checked_period(period or series.shortest_period(data, observe, options, aggregate))
    options = options._replace(period=period)

    def model_with(firms: AnyCalibration, changes: Mapping[str, float]) -> Model:
        block = build_block(firms, "nonlinear", period, **block_options or {})
        return Model(block, economy).with_parameters(**changes)

    model = model_with(calibration, parameters or {})
    _check_host(model)
    observed = series.read_series(data, observe, options, aggregate, model.host)
    noise = {**defaults_from_file(economy, model.host, observe).noise, **(noise or {})}
    noise_stds = np.array(list(noise_parameters(observe, noise).values()))
    smoothed, dates = Smoothed(model, observed, noise_stds, progress), observed.table.index

    replay = on_enough_nodes(model.block, smoothed.expected_inflation)
    with progress_bar(progress, total=len(dates), unit=period) as advance:
        replayed = replay.run(smoothed.expected_inflation, advance)
    solved, problem = len(replayed.wedges), replayed.problem
    if problem and not solved:
        raise NoAnswerError(
            f"there is no solution in {dates[0]}, the first period: {problem}. Check the units."
        )
    if problem:
        warn(f"there is no solution in {dates[solved]}: {problem}. The nonlinear results end before it.")

    own = pd.DataFrame(replay.columns(replayed), dates[:solved])
    own[["marginal_cost", "fpa", "pricing_loss"]] /= smoothed.unit
    own.insert(0, "repricing", smoothed.effects_of_wedges(replayed.wedges, ["inflation"])[:, 0])
    table = pd.DataFrame({"inflation": smoothed.path("inflation")}, dates).join(own)
    share = series.measured_share(data, measured, options)
    if share is not None:
        table.insert(3, "measured_share", share)

    # The default cost shock would move with the slope.
    held = {**(parameters or {}), **({} if economy else {"std_cost": model.parameters["std_cost"]})}

    def smooth_with(firms: AnyCalibration) -> Smoothed:
        return Smoothed(model_with(firms, held), observed, noise_stds)

    innovations = pd.DataFrame(smoothed.innovations, dates, list(model.host.shocks))
    internals = smoothed, replay, replayed, smooth_with
    return History(table, innovations, model, observed.table, observed.reading, *internals)


def _check_host(model: Model) -> None:
    """Refuse a model whose smoothed history would be wrong, or whose units are not known."""
    system, ties = with_units(model.host.system), model.host.ties
    if len(ties) > 1:
        raise InputError(f"a history takes one Phillips curve, and {len(ties)} are swapped. Name one.")
    if system.has_bounds or system.switches:
        raise InputError(
            "the smoother is first order, and would ignore the model's bound. Take it out, and leave the rate "
            "unobserved where it held."
        )
    if ties[0].to_first_order:
        warn("the model's marginal cost is known only to first order, which is how the history takes it.")
