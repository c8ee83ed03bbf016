"""How much of an episode of inflation came from faster repricing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, NoAnswerError, collect_warnings, unknown_name_error, warn
from mcnk.base.periods import PERIODS_PER_YEAR, checked_period
from mcnk.base.progress import progress_bar
from mcnk.base.report import Printable, Report, Table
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
        (by_shock,) = self._smoothed.contributions(self._checked([variable]))
        return pd.DataFrame(by_shock, self.table.index, [*self.innovations, "initial"])

    def repricing(self, variables: Sequence[str] | None = None) -> pd.DataFrame:
        """Return by date what faster repricing added to some variables: by default inflation, output and the rate.

        It is a part of the shocks' contributions, and not one more beside them.
        """
        labels = self._checked(variables)
        wedges = self._replayed.wedges / self._smoothed.simulator.unit
        effects = self._smoothed.effects_of_wedges(wedges, self._smoothed.rows(labels))
        return pd.DataFrame(effects, self.table.index[: len(wedges)], labels).reindex(self.table.index)

    def response(
        self, at: Any, shock: str, size: float | None = None, variables: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Return what one more innovation would have done from the date ``at`` on, and in ``NAME_calm`` in calm times.

        The size is one standard deviation by default. ``attrs["sacrifice_ratio"]`` has, for "then" and "calm", the
        summed response of output in years, over that of inflation.
        """
        period, smoothed = self._position(at), self._smoothed
        simulator, labels = smoothed.simulator, self._checked(variables)
        _, size = checked_innovation(simulator.host, simulator.law.stds, shock, size)
        output = output_variable(simulator.host.outputs)
        traced = list(dict.fromkeys([*labels, "inflation", *output]))
        replay = Replay(self.model.block, self._replay.horizon, self._replay.refined, PRECISE)
        then = replay.expectation_in(
            period, self._replayed, simulator.unit * smoothed.expected_inflation[period]
        )
        paths = {
            "then": response(smoothed, replay, then, shock, size, traced),
            "calm": response(smoothed, replay, replay.at_rest, shock, size, traced),
        }
        columns = {label: paths["then"][label] for label in labels}
        table = pd.DataFrame(columns | {f"{label}_calm": paths["calm"][label] for label in labels})
        a_year = PERIODS_PER_YEAR[self.model.block.period]
        ratios = {
            when: float(path[output[0]].sum() / a_year / path["inflation"].sum())
            if output and path["inflation"].sum()
            else None
            for when, path in paths.items()
        }
        table.attrs = {
            "at": str(self.table.index[period]),
            "shock": shock,
            "size": size,
            "sacrifice_ratio": ratios,
        }
        return table.rename_axis(self.model.block.period)

    def repricing_by_slope(self, at: Any, factors: Sequence[float] = (0.5, 2)) -> dict[float, float | None]:
        """Return ``repricing`` at one date if the curve's slope were some ``factors`` times as steep, or else None."""
        period, calibration = self._position(at), self.model.block.calibration
        start = max(period - _LEAD_IN_YEARS * PERIODS_PER_YEAR[self.model.block.period], 0)
        scale, unit = 1 - calibration.firms.settings.complementarity, self._smoothed.simulator.unit
        found: dict[float, float | None] = dict.fromkeys(factors)
        for factor in factors:
            try:
                with collect_warnings():
                    smoothed = self._smooth_with(with_complementarity(calibration, 1 - factor * scale))
                expected = unit * smoothed.expected_inflation[start : period + 1]
                replayed, problem = Replay(smoothed.model.block, expected.shape[1], self._replay.refined).run(
                    expected
                )
            except NoAnswerError:
                continue
            if not problem:
                effects = smoothed.effects_of_wedges(replayed.wedges / unit, smoothed.rows(["inflation"]))
                found[factor] = float(effects[-1, 0])
        return found

    def _checked(self, variables: Sequence[str] | None) -> list[str]:
        host = self.model.host
        # The block's own frequency and loss are nonlinear, and stand in ``table``.
        usual = [label for label in main_variables(host) if label not in ("fpa", "pricing_loss")]
        for label in variables or ():
            if label not in host.outputs:
                raise unknown_name_error("variable", label, host.outputs)
        return list(variables or usual)

    def _position(self, at: Any) -> int:
        dates = [str(date) for date in self.table.index]
        date = str(at).strip().upper().replace("-Q", "Q").replace(" ", "").replace("M", "-")
        if date not in dates:
            raise InputError(
                f"the date {at} is not in the history, which runs from {dates[0]} to {dates[-1]}."
            )
        if dates.index(date) >= len(self._replayed.wedges):
            raise NoAnswerError(f"the history has no solution from {dates[len(self._replayed.wedges)]} on.")
        return dates.index(date)

    def _in_per_cent_a_year(self) -> pd.DataFrame:
        """Inflation with its trend, and what repricing added to it."""
        block = self.model.block
        scale = 100 * self._smoothed.simulator.unit * PERIODS_PER_YEAR[block.period]
        yearly = scale * self.table[["inflation", "repricing"]]
        return yearly.assign(
            inflation=yearly["inflation"] + 100 * block.calibration.firms.settings.trend_inflation
        )

    def _report(self, at: Any = None) -> Report:
        """Lead with the answer at one date, by default that of the highest inflation, and show its neighbours."""
        yearly = self._in_per_cent_a_year().dropna()
        period = int(yearly["inflation"].argmax()) if at is None else self._position(at)
        date, (inflation, added) = yearly.index[period], yearly.iloc[period]
        scale = 100 * self._smoothed.simulator.unit * PERIODS_PER_YEAR[self.model.block.period]
        half, twice = (
            "no answer" if effect is None else f"{scale * effect:.2f}"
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
        parts: list[Table | str] = [lead, self.model.block.title, Table.from_frame(shown), units]
        return Report(f"{self.model.host.name}: history", [*parts, " ".join(self.reading)])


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
    keeping, aggregate = texts_by_column("keep", keep), aggregate or {}
    options = Options(
        "", date_columns(date), date_order, decimal, sheet, keeping, carry_forward, encoding, no_header
    )
    period = (
        period
        or getattr(economy, "period", None)
        or series.shortest_period(data, observe, options, aggregate)
    )
    options = options._replace(period=checked_period(period))

    def model_with(firms: AnyCalibration, changes: Mapping[str, float]) -> Model:
        block = build_block(firms, "nonlinear", options.period, **block_options or {})
        return Model(block, economy).with_parameters(**changes)

    model = model_with(calibration, parameters or {})
    _check_host(model)
    observed = series.read_series(data, observe, options, aggregate, model.host)
    noises = noise_parameters(
        observe, {**defaults_from_file(economy, model.host, observe).noise, **(noise or {})}
    )
    noise_stds = np.array(list(noises.values()))
    smoothed = Smoothed(model, observed, noise_stds, progress)
    unit, dates = smoothed.simulator.unit, observed.table.index

    expected = unit * smoothed.expected_inflation
    replay = on_enough_nodes(model.block, expected)
    with progress_bar(progress, total=len(dates), unit=options.period) as advance:
        replayed, problem = replay.run(expected, advance)
    solved = len(replayed.wedges)
    if problem and not solved:
        raise NoAnswerError(
            f"there is no solution in {dates[0]}, the first period: {problem}. Check the units."
        )
    if problem:
        warn(f"there is no solution in {dates[solved]}: {problem}. The nonlinear results end before it.")

    inflation = smoothed.rows(["inflation"])
    own = pd.DataFrame(replay.columns(replayed), dates[:solved])
    own[["marginal_cost", "fpa", "pricing_loss"]] /= unit
    own.insert(0, "repricing", smoothed.effects_of_wedges(replayed.wedges / unit, inflation)[:, 0])
    table = pd.DataFrame(smoothed.paths(["inflation"]), dates, ["inflation"]).join(own)
    share = series.measured_share(data, measured, options)
    if share is not None:
        table.insert(3, "measured_share", share)

    # The default cost shock would move with the slope.
    held = {**(parameters or {}), **({} if economy else {"std_cost": model.parameters["std_cost"]})}
    return History(
        table=table,
        innovations=pd.DataFrame(smoothed.innovations, dates, list(smoothed.simulator.shocks)),
        model=model,
        data=observed.table,
        reading=observed.reading,
        _smoothed=smoothed,
        _replay=replay,
        _replayed=replayed,
        _smooth_with=lambda firms: Smoothed(model_with(firms, held), observed, noise_stds),
    )


def _check_host(model: Model) -> None:
    """Refuse a model whose smoothed history would be wrong, or whose units are not known."""
    system = with_units(model.host.system)
    if len(model.host.ties) > 1:
        raise InputError(
            f"a history takes one Phillips curve, and {len(model.host.ties)} are swapped. Name one."
        )
    if system.has_bounds or system.switches:
        raise InputError(
            "the smoother is first order, and would ignore the model's bound. Take it out, and leave the rate "
            "unobserved where it held."
        )
    if model.host.ties[0].to_first_order:
        warn("the model's marginal cost is known only to first order, which is how the history takes it.")
