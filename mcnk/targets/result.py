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
    "parts are in per cent of consumption. Read only its differences, within one table, and not its level."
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
        """The lowest and the highest of the best targets, as yearly fractions; None with no ``best_target``."""
        found = [best for best in (self.best_target, *self.best_targets.values()) if best is not None]
        return None if self.best_target is None else (min(found), max(found))

    def _report(self) -> Report:
        parts: list[Table | str] = [self._room_text(), _shown(self.table)]
        cases = {"as above": self.best_target, **self.best_targets}
        if not self.calvo_table.equals(self.table):
            parts += ["Under Calvo:", _shown(self.calvo_table)]
            cases["(prices are Calvo's, which the range leaves out)"] = self.calvo_best_target
        rows = [(name, "not found" if best is None else f"{best:.1%}") for name, best in cases.items()]
        parts += [_UNITS, self._range_text(), Table(("assumption", "best target"), rows), *self.notes]
        return Report(self.title, parts)

    def _room_text(self) -> str:
        present, proposed = self.move
        move = f"from {per_cent(present)} to {per_cent(proposed)}"
        if self.room is None:
            return (
                f"The room of a move {move} was not found. If few quarters are at the floor, raise --histories. "
                "Otherwise a row is empty, or the higher target is there no less often."
            )
        points = f"{100 * self.room:.2f} points of room above the floor"
        if self.nonlinear_room is not None:
            points = (
                f"about {100 * self.nonlinear_room:.1f} points of room above the floor with the nonlinear block, "
                f"and {100 * self.room:.2f}"
            )
        return (
            f"Moving the target {move} buys {points} to first order. Calvo says {100 * (proposed - present):.4g}. "
            "Room is the rise in the natural rate that would cut time at the floor as much."
        )

    def _range_text(self) -> str:
        best, found = self.best_target, {name: x for name, x in self.best_targets.items() if x is not None}
        if best is None or not self.best_target_range:
            return "No best target was found: the loss is least past 6%, or next to a row that is empty."
        low, high = self.best_target_range
        text = f"The best target runs from {low:.1%} to {high:.1%}, as one assumption at a time changes."
        if high - low > 0.001:
            text += f" It moves most if {max(found, key=lambda name: abs(found[name] - best))}."
        if len(found) < len(self.best_targets):
            text += " The true range may be wider: one that is not found lies past 6%, or next to spirals."
        return text


def _shown(table: pd.DataFrame) -> Table:
    columns = {
        heading: (factor * table[name]).round(digits) for name, (heading, factor, digits) in _SHOWN.items()
    }
    return Table.from_frame(pd.DataFrame(columns).rename(index=lambda target: f"{100 * target:.4g}"))
