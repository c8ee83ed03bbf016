"""A .mod file as an economy that mcnk solves."""

import os
from collections.abc import Sequence
from pathlib import Path

from mcnk.base.errors import InputError, located, warn
from mcnk.base.periods import period_name
from mcnk.blocks.block import Tie
from mcnk.dynare.reading.mod_file import ModFile, read_mod
from mcnk.dynare.reading.source import settings_of
from mcnk.dynare.swapping.comparing import check
from mcnk.dynare.swapping.curves import Wish, find_curves, wishes, with_wedges
from mcnk.dynare.swapping.finding import Linearised
from mcnk.dynare.swapping.outcome import described, summary
from mcnk.dynare.swapping.traps import check_warnings, curve_warnings, markup_warning
from mcnk.economy.units import unit_of
from mcnk.economy.user import Economy, Layout, economy_of, with_instrument
from mcnk.equations.syntax import names_in
from mcnk.files.text import PathLike, host_file


def read_economy(
    path: PathLike,
    *,
    inflation: str | Sequence[str] | None = None,
    marginal_cost: str | Sequence[str] | None = None,
    period: str | None = None,
    theta: float | str | Sequence[float | str] | None = None,
    equation: int | str | Sequence[int | str] | None = None,
    units: float | str | None = None,
    instrument: str | None = None,
    rule: int | str | None = None,
) -> Economy:
    """Read a model from a Dynare .mod file. A nonlinear one is linearised at its steady state.

    With ``theta`` or ``equation``, the file is a whole model, whose Phillips curve is replaced as by ``swap``.
    Otherwise that curve is left out of it, and ``inflation`` and ``marginal_cost`` are as in ``Economy``; a line
    that includes a block from mcnk is passed over. The file may give any of the arguments in a comment such as
    ``// mcnk: period = quarter``. ``units``, ``instrument`` and ``rule`` are as in ``Economy``, but
    ``rule`` is a line or an equation's name.
    """
    with located(os.fspath(path)):
        path = host_file(path)
        given = {
            "period": period,
            "inflation": inflation,
            "marginal_cost": marginal_cost,
            "theta": theta,
            "equation": equation,
        }
        settings = settings_of(
            Path(path),
            given | {"units": units, "instrument": instrument, "rule": rule},
            required=["period", "inflation"],
        )
        unit = unit_of(settings.pop("units", None))
        policy_rate = settings.pop("instrument", None), settings.pop("rule", None)
        period, name = period_name(settings.pop("period")), Path(path).name
        if not settings.keys() & {"theta", "equation", "marginal_cost"}:
            raise InputError(
                "mcnk needs --theta, this model's Calvo parameter, to replace its Phillips curve. If the curve is "
                "deleted, give --marginal-cost mc, or a comment '// mcnk: marginal_cost = mc'."
            )
        file = read_mod(path, [str(value) for value in settings.values()])
        if command := file.contents.optimal_policy:
            raise InputError(
                f"{file.contents.source.place(command.start)}: with {command.word}, Dynare derives the policy, "
                "and mcnk needs a rule. Run `mcnk swap`, and solve its file in Dynare."
            )
        _warn_of_lost_bounds(file)
        hidden = frozenset(file.contents.helpers)
        if not settings.keys() & {"theta", "equation"}:
            tie = Tie(settings["inflation"], settings["marginal_cost"], unit=unit)
            return economy_of(
                with_instrument(Layout(file.system, (tie,), file.fixed, hidden, file.notes), *policy_rate),
                period,
                name,
            )

        wanted = wishes(*(settings.get(key) for key in ("inflation", "theta", "equation", "marginal_cost")))
        if len(file.system.equations) < len(file.system.variables):
            raise InputError(
                "it has fewer equations than variables. If its curve is deleted, give --marginal-cost and no --theta."
            )
        return economy_of(with_instrument(_swapped(file, wanted, period, unit), *policy_rate), period, name)


def _warn_of_lost_bounds(file: ModFile) -> None:
    forms = {
        "OccBin's constraints": file.contents.first("occbin_constraints"),
        "an mcp tag or a complementarity condition": file.contents.has_complementarity,
        "abs, sign or a comparison": file.system.applies("abs", "sign", "<", ">", "<=", ">="),
    }
    for form in (form for form, present in forms.items() if present):
        warn(
            f"it has {form}, and mcnk stays on the steady state's side. To keep a bound, write it with max() or min()."
        )


def _swapped(file: ModFile, wanted: list[Wish], period: str, unit: float | None) -> Layout:
    """Find and check the curves, and make them slack."""
    model, notes, fixed = Linearised(file.system), list(file.notes), dict(file.fixed)
    curves = find_curves(file, model, wanted, unit)
    cautions: dict[str, str] = {}
    for curve in curves:
        found, relation = described(file, curve), curve.relation
        notes.append(
            f"The block replaces the curve at {found['place']} of {file.contents.source.path.name}: "
            f"{found['equation']}. {summary(found)}"
        )
        checked = check(model, curve, period)
        for message in (*curve_warnings(file, curve, curves, period), *check_warnings(curve, checked)):
            warn(message)
        cautions |= dict.fromkeys(checked.direct_shocks, markup_warning(curve, checked))
        if relation and relation.helpers and relation.k is not None:
            undoing = model.undoing(relation, curve.wish.inflation, list(model.coefficients.inputs))
            fixed |= dict.fromkeys(
                undoing, "at other values the host's pricing is another curve, so change it in the file"
            )
        if not set(curve.with_theta) - set(curve.members) or (relation and relation.helpers):
            fixed |= dict.fromkeys(
                names_in(curve.wish.theta or ""), "the block now sets how sticky prices are"
            )
    hidden = frozenset([*file.contents.helpers, *(curve.wedge for curve in curves)])
    ties = tuple(curve.tie for curve in curves)
    return Layout(with_wedges(file.system, curves), ties, fixed, hidden, tuple(notes), cautions)
