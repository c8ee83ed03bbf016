"""The one kind of result that every pricing model gives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, NoAnswerError, unknown_name_error, warn
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table, data_frame, format_cell

if TYPE_CHECKING:
    import pandas as pd

MAX_TIMES = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class ShockResponse(Printable):
    """The response to a lasting rise in nominal cost.

    Attributes
    ----------
    size
        The shock in logs, or None for a marginal one, whose responses are per unit.
    table
        One row a time in years. ``output`` and ``price_level`` are log deviations, and ``fpa`` the change in the
        yearly frequency. ``frequency``, ``mean_gap``, ``gap_variance`` and any ``moments`` are levels, or for
        a marginal shock their changes. A model gives the columns that it defines. The frequency at time 0 is
        NaN, because it can be infinite; firms that reset at once are in ``impact_share``.
    cumulative_output
        The integral of output over time, in years.
    impact_share
        The share of firms that change their price at once, or None if the model does not say.
    summary
        The model's further figures, by name.
    notes
        What a reader should know.

    Examples
    --------
    Under Calvo, output decays at the frequency of price changes, so it halves in log(2) / 2 years here:

    >>> response = mcnk.shock(mcnk.HazardModel(nu=0.005, hazard=2), 0.01, times=[0, 1])
    >>> round(response.half_life(), 3), round(response.cumulative_output, 4)
    (0.347, 0.005)
    """

    title: str
    size: float | None
    table: "pd.DataFrame"
    cumulative_output: float
    impact_share: float | None
    summary: Mapping[str, float]
    notes: tuple[str, ...]
    _: KW_ONLY
    _sigma: float = 1.0  # times output, it is the part of the shock that prices have yet to take up
    # Output at any times up to ``_latest`` years, and the density by (time, gaps), where the model has them.
    _output: Callable[[Array], Array] | None = None
    _latest: float = math.inf
    _density: Callable[[float, Array], Array] | None = None

    @property
    def times(self) -> Array:
        """The times, in years."""
        return self.table.index.to_numpy()

    @property
    def output(self) -> Array:
        """Output at those times, in log deviations or per unit of a marginal shock."""
        return self.table["output"].to_numpy()

    def half_life(self, of: str = "output") -> float:
        """Return the years until "output" first halves from its impact, or "prices" take up half the shock."""
        if of not in ("output", "prices"):
            raise unknown_name_error("half-life", of, ("output", "prices"))
        if self._output is None:
            raise NoAnswerError("output has no path in this model, so there is no half-life.")
        impact = self._output(np.zeros(1))[0]
        shock_size = 1 if self.size is None else self.size  # a marginal shock's response is per unit
        half = (impact if of == "output" else shock_size / self._sigma) / 2  # the level of output to wait for
        if not half:
            cause = "output does not move" if of == "output" else "the shock is 0"
            raise NoAnswerError(f"{cause}, so there is no half-life of {of}.")
        if impact / half <= 1:  # a ratio, so that it holds for a shock of either sign
            return 0.0
        # The passes narrow one step of a log scale to under 1e-5 of its length.
        points = 60
        years = np.append(0, np.geomspace(1e-3, min(self._latest, 200), points))
        for _ in range(4):  # each pass zooms in on the first step over which output falls below half
            has_halved = self._output(years) / half <= 1
            if not has_halved.any():
                raise NoAnswerError(f"output does not halve within {years[-1]:g} years.")
            first_halved = has_halved.argmax()  # never 0, since output has not halved at the first time
            years = np.linspace(years[first_halved - 1], years[first_halved], points)
        return float(years[points // 2])

    def density(self, time: float, gaps: ArrayLike) -> Array:
        """Return the density of firms per unit of the log price gap, a positive time in years after the shock."""
        if self._density is None:
            raise InputError("the density is given for a shock of finite size to a single-product model.")
        time = checked_in_range("time", time, low=1e-9, high=1000)
        return self._density(time, checked_array("gaps", gaps, longest=5000))

    def _report(self) -> Report:
        figures = {"cumulative_output": self.cumulative_output, "impact_share": self.impact_share}
        rows = [(name, value) for name, value in {**figures, **self.summary}.items() if value is not None]
        paths = Table.from_frame(self.table) if len(self.table) else ""
        title = "Response to a marginal cost shock, per unit"
        if self.size is not None:
            title = f"Response to a cost shock of {format_cell(self.size)}"
        return Report(title, [self.title, paths, Table(("figure", "value"), rows), *self.notes])


def checked_times(times: ArrayLike) -> Array:
    """Read times in years, from the shock on."""
    checked = checked_array("times", times, MAX_TIMES)
    wrong = [time for time in checked.tolist() if time != 0 and not 1e-6 <= time <= 1000]
    if wrong:
        raise InputError(f"a time is {wrong[0]:g}; times are in years, and are 0 or from 1e-06 to 1000.")
    return checked


def table_over_time(times: Array, columns: Mapping[str, Array]) -> "pd.DataFrame":
    """Lay paths out by time. Adding zero turns -0.0 into 0.0."""
    return data_frame({name: path + 0.0 for name, path in columns.items()}, "years", {}, index=times)


def spell_table(ages: Array, survival: Array, flow: Array) -> "pd.DataFrame":
    """Tabulate by age in years the share of prices still unchanged, and the yearly hazard, which is flow / survival."""
    rare = survival < 1e-6  # dividing by less would magnify the numerical error in the flow
    if rare.any():
        warn(
            f"under a millionth of prices last {ages[rare].min():g} years, so the hazard is left out from there on."
        )
    # Rounding can leave a share or a flow just outside its range.
    hazard = flow.clip(min=0) / np.where(rare, np.nan, survival)
    return table_over_time(ages, {"survival": survival.clip(0, 1), "hazard": hazard})
