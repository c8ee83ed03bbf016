"""What a swap found, and what it changes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, unknown_name_error, warn
from mcnk.base.report import Printable, Report, Table, format_cell
from mcnk.blocks.block import Block
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.statements import declared_names
from mcnk.dynare.swapping.checking.closest import closest_calvo
from mcnk.dynare.swapping.checking.comparing import HORIZON, solution_of, with_blocks
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.economy.studies.matching import Match

if TYPE_CHECKING:
    import pandas as pd

_MOST_VARIABLES = 4
_MOST_SHOCKS = 8
_LOOKED_AT_ONCE = 8  # variables, whose responses are computed together
# A difference between responses that is only rounding: in their units, and as a share of the peak.
_ABSOLUTE_ROUNDING, _RELATIVE_ROUNDING = 1e-12, 1e-9


class Change(NamedTuple):
    """What a swap changes. ``paths`` has the responses to one standard deviation, by shock, period and variable,
    for each stage: "before", "after" and, if found, "closest Calvo". ``shocks`` gives those standard deviations."""

    shocks: dict[str, float]
    variables: list[str]
    paths: dict[str, Array]
    closest_theta: float | None


def compare_responses(file: ModFile, curves: list[Curve], blocks: list[Block], period: str) -> Change | None:
    """Return a few variables' responses, if mcnk can solve the host. If no shock has a std, each is given one of 1."""
    if file.why_provisional:
        warn(f"no responses are shown, since {file.why_provisional}")
    if file.contents.optimal_policy or file.why_provisional:
        return None
    system, stage = file.system, "before"
    try:
        before, stage = solution_of(system), "after"
        after = solution_of(with_blocks(system, curves, blocks))
    except NoAnswerError as error:
        warn(f"{stage} the swap, {error} Dynare will not solve it either, at these values.")
        return None

    def paths_of(names: list[str]) -> list[Array]:
        return [each.responses(list(map(system.variables.index, names)), HORIZON) for each in (before, after)]

    # Show each curve's inflation, and then the first variables that the swap changes, if it changes any.
    ranked = _variables_by_interest(file, curves)
    changed: list[str] = []
    for start in range(0, len(ranked), _LOOKED_AT_ONCE):
        batch = ranked[start : start + _LOOKED_AT_ONCE]
        old, new = paths_of(batch)
        gaps, peaks = abs(new - old).max(axis=(0, 1)), abs(old).max(axis=(0, 1))
        changed += itertools.compress(batch, gaps > _RELATIVE_ROUNDING * peaks + _ABSOLUTE_ROUNDING)
        if len(changed) >= _MOST_VARIABLES:
            break
    variables = list(dict.fromkeys(ranked[: len(curves)] + (changed or ranked)))[:_MOST_VARIABLES]

    old, new = paths_of(variables)
    paths, closest_theta = {"before": old, "after": new}, None
    stds = before.stds if before.stds.any() else np.ones(len(before.stds))
    if abs(new - old).max(initial=0) > _ABSOLUTE_ROUNDING and all(curve.tie.beta for curve in curves):
        closest = closest_calvo(system, curves, period, variables, new, stds)
        if closest:
            closest_theta, paths["closest Calvo"] = closest
    shocks = {name: float(std) for name, std in zip(system.shocks, stds, strict=True) if std}
    paths = {stage: (path * stds[:, None, None])[stds != 0] for stage, path in paths.items()}
    return Change(shocks, variables, paths, closest_theta)


def _variables_by_interest(file: ModFile, curves: list[Curve]) -> list[str]:
    command = file.contents.solving_command  # such as "stoch_simul y pi"
    relations = [curve.relation for curve in curves if curve.relation]
    names = [
        *(curve.options.inflation for curve in curves),
        *(declared_names(command.text) if command else ()),
        *(symbol.name for relation in relations for symbol in relation.forcing),
        *file.system.variables,
    ]
    helpers = {name for relation in relations for name in relation.helpers}
    shown = set(file.contents.declared["var"]) - helpers
    return [name for name in dict.fromkeys(names) if name in shown]


@dataclass(frozen=True, repr=False, eq=False)
class Swap(Printable):
    """The result of ``swap``.

    Attributes
    ----------
    file, other_files
        The model that was written, if any, and the steady-state files beside it.
    curves
        For each curve: its ``inflation``, ``equation``, ``line``, ``indexation``, ``beta``, ``theta`` and
        ``marginal_cost``, and its ``check``, which is "passed", "failed" or "not possible".
    blocks
        The block that took each one's place.
    match
        With ``match``, the complementarity that was chosen and the errors that remain.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> round(mcnk.swap("whole_model.mod", france).closest_theta, 2)  # the host's own theta is 0.8
    0.58
    """

    file: str | None
    other_files: tuple[str, ...]
    curves: tuple[Mapping[str, Any], ...]
    blocks: tuple[Block, ...]
    notes: tuple[str, ...]
    match: Match | None
    _host: str
    _change: Change | None

    @property
    def closest_theta(self) -> float | None:
        """The Calvo stickiness whose responses come closest to the block's."""
        return self._change.closest_theta if self._change else None

    @property
    def peaks(self) -> list[dict[str, Any]]:
        """The largest response of each variable shown to each shock: ``before``, ``after`` and ``closest_calvo``."""
        change = self._change
        if not change:
            return []
        rows: list[dict[str, Any]] = []
        for (i, shock), (j, name) in itertools.product(enumerate(change.shocks), enumerate(change.variables)):
            rows.append({"shock": shock, "variable": name})
            for stage, paths in change.paths.items():
                peak = max(paths[i, :, j].tolist(), key=abs)
                rows[-1][stage.lower().replace(" ", "_")] = round(peak, 14)  # so that rounding shows as zero
        return rows

    def responses(self, shock: str | None = None) -> dict[str, "pd.DataFrame"]:
        """Return the responses to one standard deviation of a shock: "before", "after" and "closest Calvo".

        By default the shock is the one that moves inflation most.
        """
        import pandas as pd

        change = self._change
        if not change:
            raise NoAnswerError("this model could not be solved here, so there are no responses.")
        shocks, period = list(change.shocks), self.blocks[0].period
        if not shock:
            inflation = change.paths["before"][:, :, 0]  # the first variable, by shock and period
            shock = shocks[int(abs(inflation).max(axis=1).argmax())]
        if shock not in shocks:
            raise unknown_name_error("shock", shock, shocks)
        tables = {}
        for stage, paths in change.paths.items():
            table = pd.DataFrame(paths[shocks.index(shock)], columns=change.variables).rename_axis(period)
            kind = {"before": "host", "after": self.blocks[0].kind}.get(stage, "calvo")
            # For the plots: the block chooses the line's colour, and without known units the values are not rescaled.
            table.attrs = {"period": period, "block": kind, "shock": shock, "known_units": False}
            tables[stage] = table
        return tables

    def _report(self) -> Report:
        parts: list[Table | str] = []
        for curve, block in zip(self.curves, self.blocks, strict=True):
            parts += [
                f"The Phillips curve of {curve['inflation']}, at {curve['place']}:\n{curve['equation']}",
                f"{curve_summary(curve)}\nCheck {curve['check']}: {curve['check_details']}.\n"
                f"In its place: {block.title}.",
            ]
        if self._change:
            shown_shocks = list(self._change.shocks)[:_MOST_SHOCKS]
            rows = [list(row.values()) for row in self.peaks if row["shock"] in shown_shocks]
            headings = ("shock", "variable", *self._change.paths)
            parts += ["Peak responses to one standard deviation:", Table(headings, rows)]
        if self.closest_theta:
            parts += [
                f"The Calvo curve that comes closest to the block has theta = {self.closest_theta:.3f}."
            ]
        parts += [*self.notes, *(f"Wrote {name}." for name in self.other_files)]
        return Report(f"Menu costs in {self._host}", parts)


def curve_facts(file: ModFile, curve: Curve) -> dict[str, Any]:
    """Return what was found of a curve, under the keys of the JSON output."""
    statement = file.contents.equation_statements[curve.position]  # None for an equation that mcnk added
    equations = file.system.equations
    other_places = ", ".join(equations[k].place for k in curve.equation_positions if k != curve.position)
    return {
        "inflation": curve.options.inflation,
        "equation": statement.text if statement else "",
        "line": file.contents.source.origin(statement.start)[1] if statement else None,
        "place": curve.equation.place + (f" (with {other_places})" if other_places else ""),
        "indexation": curve.indexation,
        "beta": curve.tie.beta,
        "theta": curve.theta,
        "marginal_cost": curve.marginal_cost,
        "markup": curve.markup,
        "own_inflation": curve.own_inflation if curve.terms.followed else "",
    }


def curve_summary(facts: Mapping[str, Any]) -> str:
    return (
        f"Indexation {format_cell(facts['indexation'])}, beta {format_cell(facts['beta'])}, "
        f"theta {format_cell(facts['theta'])}. "
        f"Marginal cost, in deviations from the steady state, is {facts['marginal_cost']}."
        + (f" The markup shock {facts['markup']} keeps its size." if facts["markup"] else "")
        + (f" The block sets {facts['own_inflation']}." if facts["own_inflation"] else "")
    )
