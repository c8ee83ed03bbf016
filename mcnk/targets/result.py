"""A comparison of inflation targets, and its report."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from mcnk.base.report import Printable, Report, Table, per_cent

# A column's heading, factor and decimals.
_SHOWN = {
    "frequency": ("frequency", 1, 2),
    "slope": ("slope", 1, 4),
    "sacrifice_ratio": ("sacrifice", 1, 2),
    "inflation_std": ("std", 100, 1),
    "at_floor": ("at floor", 100, 1),
    "spell_length": ("spell", 1, 1),
    "rescued": ("rescued", 100, 2),
    "steady_loss": ("steady", 100, 3),
    "fluctuation_loss": ("cycle", 100, 3),
    "floor_loss": ("floor", 100, 3),
    "loss": ("loss", 100, 3),
}
COLUMNS = [*_SHOWN, "at_floor_error", "loss_error", "problem"]
_UNITS = (
    "The target, and inflation's std without the floor, are in per cent a year; the frequency is a year, and a spell "
    "in quarters. Time at the floor, and rescued from a spiral, is in per cent of quarters. The loss and its three "
    "parts are in per cent of consumption. Compare losses within a table: Calvo's omits what no target moves."
)


@dataclass(frozen=True, repr=False, eq=False)
class TargetComparison(Printable):
    """The result of ``compare_targets``. Targets and rates are yearly fractions, and losses shares of consumption.

    Attributes
    ----------
    table, calvo_table
        By target: ``frequency``, ``slope``, ``sacrifice_ratio`` and ``inflation_std``; the shares of quarters
        ``at_floor`` and ``rescued``, and the ``spell_length``; the ``loss``, which is ``steady_loss`` +
        ``fluctuation_loss`` + ``floor_loss``; two standard errors; and the ``problem`` of a row with gaps.
    move, room, nonlinear_room
        The present and the proposed target; the rise in the natural rate that cuts time at the floor as much, to first
        order; and that rise as the nonlinear block corrects it, which is the figure to quote. Calvo needs none.
    best_target, best_targets, calvo_best_target
        The target with the least loss; that under each other assumption; and Calvo's. One not found is None.

    Examples
    --------
    >>> calvo = mcnk.calibrate(mcnk.Parameters(1.26, None, None, 0.02))
    >>> round(mcnk.compare_targets(calvo, [0.02], block="calvo", histories=50).room, 3)
    0.02
    """

    table: pd.DataFrame
    calvo_table: pd.DataFrame
    move: tuple[float, float]
    room: float | None
    nonlinear_room: float | None
    best_target: float | None
    best_targets: Mapping[str, float | None]
    calvo_best_target: float | None
    title: str
    notes: tuple[str, ...]

    @property
    def best_target_range(self) -> tuple[float, float] | None:
        """The lowest and the highest of the best targets, as yearly fractions."""
        found = [best for best in (self.best_target, *self.best_targets.values()) if best is not None]
        return (min(found), max(found)) if found else None

    def _report(self) -> Report:
        present, proposed = self.move
        move = f"from {per_cent(present)} to {per_cent(proposed)}"
        room = (
            f"The room of a move {move} was not found: it is negative, or too few quarters reach the floor."
        )
        if self.room is not None:
            points = f"{100 * self.room:.2f} points of room above the floor to first order"
            if self.nonlinear_room is not None:
                points = (
                    f"about {100 * self.nonlinear_room:.1f} points of room above the floor with the nonlinear block, "
                    f"and {100 * self.room:.2f} in the first-order table below"
                )
            room = (
                f"Moving the target {move} buys {points}. Calvo says {100 * (proposed - present):.4g}. Room is the "
                "rise in the natural rate that would cut time at the floor as much."
            )
        calvo: list[Table | str] = (
            [] if self.calvo_table.equals(self.table) else ["Under Calvo:", _shown(self.calvo_table)]
        )
        return Report(
            self.title, [room, _shown(self.table), *calvo, _UNITS, *self._best_parts(), *self.notes]
        )

    def _best_parts(self) -> list[Table | str]:
        best, others = (
            self.best_target,
            {name: each for name, each in self.best_targets.items() if each is not None},
        )
        summary = "No best target was found from 0 to 6%: the loss is least at an end, or among spirals."
        if best is not None and others and self.best_target_range:
            low, high = self.best_target_range
            summary = (
                f"The best target runs from {low:.1%} to {high:.1%}, as one assumption at a time changes. It moves "
                f"most if {max(others, key=lambda name: abs(others[name] - best))}."
            )
            if len(others) < len(self.best_targets):
                summary += " The range leaves out those not found, which lie past 6% or among spirals."
        cases = {
            "as above": best,
            **self.best_targets,
            "prices are Calvo's, whose curve is flatter": self.calvo_best_target,
        }
        rows = [(name, "not found" if each is None else f"{each:.1%}") for name, each in cases.items()]
        return [summary, Table(("assumption", "best target"), rows)]


def _shown(table: pd.DataFrame) -> Table:
    columns = {
        heading: (factor * table[name]).round(digits) for name, (heading, factor, digits) in _SHOWN.items()
    }
    return Table.from_frame(pd.DataFrame(columns).rename(index=lambda target: f"{100 * target:.4g}"))
