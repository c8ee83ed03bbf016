"""A solved model's paths after shocks, as plain arrays."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.errors import InputError, NoAnswerError, shown, unknown, warn
from mcnk.base.numbers import Array, series, whole, within
from mcnk.base.periods import MAX_HORIZON
from mcnk.base.report import spans
from mcnk.blocks.block import Block
from mcnk.economy.dynamics import Dynamics
from mcnk.economy.foresight import Foreseer, Foresight, NoPathError
from mcnk.economy.host import Host
from mcnk.economy.units import with_units
from mcnk.equations.pencil import pencil

FIRST_ORDER = "_first_order"
MAX_SCENARIO, MAX_SIZES = 2000, 1000
_OUTPUT = re.compile(r"(?i)(y|x|gdp|output|gap)(_?(gap|hat|tilde))?")


class Paths(NamedTuple):
    """Columns by label, what describes them, and a way to get each variable's sum over all time."""

    columns: dict[str, Array]
    attrs: dict[str, Any]
    total: Callable[[], dict[str, float]]


@dataclass(frozen=True, eq=False)
class Solved:
    """A model with its first-order solution."""

    block: Block
    host: Host
    law: Dynamics

    @property
    def shocks(self) -> dict[str, float]:
        """The standard deviation of each shock's innovation."""
        return dict(zip(self.host.shocks, self.law.stds.tolist(), strict=True))

    @property
    def rows(self) -> list[int]:
        """Where the reported variables stand in the system."""
        return [self.host.system.variables.index(name) for name in self.host.outputs.values()]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the first-order solution is the whole answer."""
        return not (self.host.system.parts or self.host.system.has_bounds)

    def described(self, **facts: object) -> dict[str, Any]:
        """Return the units and the rest that go with any table of results."""
        meanings = self.host.system.meanings
        units = {label: meanings.get(name, "model units") for label, name in self.host.outputs.items()}
        own = {"units": units, "period": self.block.period, "block": self.block.kind}
        return own | facts | {"known_units": self.host.known_units}

    def variances(self) -> Array:
        """Return the unconditional variances to first order, with rounding noise as 0."""
        variances = self.covariance().diagonal()
        rounding = 1e-28 * variances[np.isfinite(variances)].max(initial=0)
        return np.where(variances > rounding, variances, 0.0)

    def covariance(self) -> Array:
        """Return the unconditional covariance matrix, to first order."""
        self.host.warn_of_sizes()
        matrix = self.law.covariance()[np.ix_(self.rows, self.rows)]
        self._announce(matrix.diagonal(), "has a unit root and an infinite variance")
        return matrix

    def irf(
        self, shock: str, size: float | None = None, horizon: int = 24, first_order: bool = False
    ) -> Paths:
        """Return the responses to one innovation."""
        position, size = self._innovation(shock, size)
        horizon, facts = (
            whole("horizon", horizon, 1, MAX_HORIZON),
            {"shock": self._label(position), "size": size},
        )
        if not (self.is_linear or first_order):
            return self._paths(self.foresee(self.innovations(shock, size), horizon, size=size), facts)
        path = self.law.propagate(size * np.eye(len(self.shocks))[[position]], horizon, self.rows)
        return Paths(
            self._labelled(path),
            self.described(**facts),
            lambda: self._summed(size * self.law.total_response(position)[self.rows]),
        )

    def scenario(
        self, innovations: Mapping[str, Any], horizon: int | None = None, surprise: bool = False
    ) -> Paths:
        """Return the paths after innovations by shock and period."""
        table = self.innovation_table(innovations)
        horizon = len(table) + 23 if horizon is None else whole("horizon", horizon, 1, MAX_HORIZON)
        return self._paths(self.foresee(table, horizon, surprise), {"surprise": bool(surprise)})

    def impacts(self, shock: str, sizes: Iterable[float]) -> tuple[Array, dict[str, Array], dict[str, Any]]:
        """Return some sizes of an innovation, the first period's responses to each, and what describes them."""
        sizes, rows, failures = series("sizes", sizes, MAX_SIZES), [], []
        unit = self.irf(shock, 1, 1, first_order=True)
        for size in sizes.tolist():
            try:
                rows.append(self.foresee(self.innovations(shock, size), 1, size=size).path[0])
            except NoAnswerError as error:
                rows.append(np.full(len(self.rows), np.nan))
                failures.append(str(error))
        if failures:
            warn(
                f"{len(failures)} of {len(sizes)} sizes have no path, and are left empty. The first: {failures[0]}"
            )
        columns = dict(zip(self.host.outputs, np.transpose(rows), strict=True))
        columns |= {label + FIRST_ORDER: sizes * path[0] for label, path in unit.columns.items()}
        return sizes, columns, self.described(shock=unit.attrs["shock"])

    def first_order_of(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Pick the first-order columns, by their variables' labels."""
        return {label: columns[label + FIRST_ORDER] for label in self.host.outputs}

    def innovations(self, shock: str, size: float | None) -> Array:
        """Return one period of innovations: this one, and those that its correlations move with it."""
        position, size = self._innovation(shock, size)
        system = self.host.system
        return size * pencil(system).mixing(system.parameters)[None, :, position]

    def innovation_table(self, innovations: Mapping[str, Any]) -> Array:
        """Check a scenario, and lay it out by period and shock."""
        if not (hasattr(innovations, "items") and (given := dict(innovations.items()))):
            raise InputError(
                f"innovations is {shown(innovations)}; it must give a list by period for some shocks."
            )
        columns = {
            self._position(str(name)): series(str(name), path, MAX_SCENARIO) for name, path in given.items()
        }
        if len(columns) < len(given):
            raise InputError(f"the scenario names one shock twice, among {', '.join(map(str, given))}.")
        table = np.zeros((max(map(len, columns.values())), len(self.shocks)))
        for position, column in columns.items():
            table[: len(column), position] = column
        return table

    def foresee(
        self, innovations: Array, horizon: int, surprise: bool = False, size: float | None = None
    ) -> Foresight:
        """Solve under perfect foresight, or say how much of the innovations has a path."""
        try:
            found = self._foreseer.path(innovations, horizon, surprise)
        except NoPathError as error:
            news = f"the innovations of period {error.period}" if surprise else "these innovations"
            asked = news if size is None else f"an innovation of {size:g}"
            solved = (
                f"{_toward_zero(error.share):g} times them"
                if size is None
                else f"{_toward_zero(error.share * size):g}"
            )
            at_bound = "Beyond some size, a model with a bound often has none." * self.host.system.has_bounds
            reason = f"Beyond it, {error.reason}." if error.reason else at_bound
            raise NoAnswerError(
                f"no path was found for {asked}. The largest size solved is {solved}. {reason}".strip()
            ) from None
        if found.at_bound:
            self._warn_of_bound(found)
        return found

    @cached_property
    def _foreseer(self) -> Foreseer:
        return Foreseer(with_units(self.host.system), list(self.host.outputs.values()))

    def _paths(self, found: Foresight, facts: dict[str, Any]) -> Paths:
        columns = self._labelled(found.path)
        if not self.is_linear:
            columns |= {
                label + FIRST_ORDER: path for label, path in self._labelled(found.first_order).items()
            }
        if self.host.system.has_bounds:
            facts["periods_at_bound"] = found.at_bound
        if nodes := max((part.source.nodes for part in found.parts), default=0):
            facts["nodes"] = nodes
        return Paths(columns, self.described(**facts), lambda: self._summed(found.total))

    def _warn_of_bound(self, found: Foresight) -> None:
        """Compare inflation and output with their first-order paths, where those peak."""
        peaks = abs(found.first_order).argmax(axis=0), np.arange(len(self.rows))
        linear, bounded = found.first_order[peaks], found.path[peaks]
        watched = [label == "inflation" or bool(_OUTPUT.fullmatch(label)) for label in self.host.outputs]
        flips = (linear * bounded < 0) & (abs(linear) > 1e-9 * abs(linear).max())
        labels = [label for label, a, b in zip(self.host.outputs, watched, flips, strict=True) if a and b]
        if (
            growth := abs(found.path[:, watched]).max(initial=0)
            / (abs(linear[watched]).max(initial=0) or np.inf)
        ) > 10:
            warn(
                f"the bound makes the response {growth:.3g} times as large. Such a spiral hangs on the model's "
                "linearised equations, far from where they hold."
            )
        if labels:
            warn(
                f"the bound, which holds in {spans('period', found.at_bound)}, reverses the sign of the response of "
                f"{' and '.join(labels)}. Such a path hangs on how long the bound is expected to last: "
                "treat it with care."
            )

    def _labelled(self, path: Array) -> dict[str, Array]:
        """Split a path into columns. What the shocks do not reach is 0, not rounding."""
        reached = abs(path).max(axis=0) > 1e-14 * abs(path).max()
        return dict(zip(self.host.outputs, (path * reached + 0.0).T, strict=True))

    def _summed(self, totals: Array) -> dict[str, float]:
        self._announce(totals, "never returns to its steady state, so its cumulative response is NaN")
        return dict(zip(self.host.outputs, totals.tolist(), strict=True))

    def _announce(self, values: Array, problem: str) -> None:
        if labels := [
            label for label, v in zip(self.host.outputs, values, strict=True) if not math.isfinite(v)
        ]:
            warn(f"{', '.join(labels)}: {problem}.")

    def _label(self, position: int) -> str:
        return list(self.host.shocks)[position]

    def _position(self, shock: str) -> int:
        labels, names = list(self.host.shocks), list(self.host.shocks.values())
        if shock not in labels + names:
            raise unknown("shock", shock, labels)
        return (labels + names).index(shock) % len(labels)

    def _innovation(self, shock: str, size: float | None) -> tuple[int, float]:
        position = self._position(shock)
        if size is not None:
            return position, within("size", size, -1e9, 1e9)
        if self.law.stds[position] == 0:
            raise InputError(f"the shock {shock} has a standard deviation of 0, so give it a size.")
        self.host.warn_of_sizes(self._label(position))
        return position, float(self.law.stds[position])


def _toward_zero(value: float) -> float:
    """Cut to three digits, so that the size that is shown does solve."""
    digit = 10 ** (math.floor(math.log10(abs(value))) - 2) if value else 1
    return math.trunc(value / digit) * digit
