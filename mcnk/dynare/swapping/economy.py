"""A .mod file, with its Phillips curve deleted or made slack, as an economy that mcnk solves."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcnk.base.errors import InputError, errors_located_at, warn
from mcnk.dynare.reading.bounds import with_bounds
from mcnk.dynare.reading.estimation import estimation_of
from mcnk.dynare.reading.mod_file import ModFile, read_mod
from mcnk.dynare.reading.source import settings_of
from mcnk.dynare.swapping import asking
from mcnk.dynare.swapping.checking.comparing import check_swap
from mcnk.dynare.swapping.checking.dispersion import stale_variables, with_blocks_dispersion
from mcnk.dynare.swapping.checking.traps import check_warnings, curve_warnings, refuse_failed
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.outcome import curve_facts, curve_summary
from mcnk.dynare.swapping.tying.curves import Curve, with_wedges
from mcnk.economy.hosts.ties import Tie
from mcnk.economy.hosts.units import unit_of
from mcnk.economy.hosts.user import Economy, Layout, economy_from_layout, with_instrument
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
    force: bool = False,
    swap: bool = True,
    at_starts: bool = False,
) -> Economy:
    """Read a model from a Dynare .mod file. A nonlinear one is linearised at its steady state.

    A whole model has its Phillips curve replaced as by ``swap``, which finds ``inflation`` and ``theta`` if they are
    left out. In a file whose curve is deleted, ``inflation`` and ``marginal_cost`` are as in ``Economy``; a line
    that includes a block from mcnk is passed over. The file may give any of the arguments in a comment such as
    ``// mcnk: period = quarter``. ``units``, ``instrument`` and ``rule`` are as in ``Economy``, but
    ``rule`` is a line or an equation's name. A curve that fails the swap's check is refused, unless ``force``.
    With ``swap=False`` nothing is checked, and the economy takes only the block "host", its own curve.
    With ``at_starts``, for ``estimate``, what the file estimates has its starting value, so Dynare need not run first.

    Returns
    -------
    An ``Economy``, for ``Model``. Its results keep the file's names and units.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"), mcnk.read_economy("whole_model.mod"))
    >>> print(round(model.solve().irf("e_r")["pi"][0], 3))  # per cent a quarter, as in the file
    -0.047
    """
    given = {"inflation": inflation, "theta": theta, "equation": equation, "marginal_cost": marginal_cost}
    given |= {"period": period, "units": units, "instrument": instrument, "rule": rule}
    with errors_located_at(os.fspath(path)):
        path = Path(host_file(path))
        settings = settings_of(path, given)
        with asking.period_of(settings) as period:
            file = read_mod(path, also=asking.expressions_in(settings), at_starts=at_starts)
            if command := file.contents.optimal_policy:
                raise InputError(
                    f"{command.place}: with {command.keyword}, Dynare derives the policy, and mcnk needs a rule. "
                    "Run `mcnk swap`, and solve its file in Dynare."
                )
            is_short = len(file.system.equations) < len(file.system.variables)
            names_a_curve = settings.keys() & {"theta", "equation"}
            if not names_a_curve and (is_short or settings.keys() >= {"inflation", "marginal_cost"}):
                layout = _layout_without_curve(file, settings)
            else:
                layout = _layout_with_slack_curves(file, settings, period, force, swap)
        return economy_of(file, layout, settings, period)


def economy_of(file: ModFile, layout: Layout, settings: Mapping[str, Any], period: str) -> Economy:
    layout = with_instrument(layout, settings.get("instrument"), settings.get("rule"))
    system, fixed, notes = with_bounds(file, layout.system)  # only now, as a bound would hide the rule
    fixed, notes = {**fixed, **layout.fixed}, (*layout.notes, *notes)
    layout = layout._replace(system=system, fixed=fixed, notes=notes, estimation=estimation_of(file))
    return economy_from_layout(layout, period, file.contents.source.path.name)


def _layout_without_curve(file: ModFile, settings: Mapping[str, Any]) -> Layout:
    questions = [asking.question_for(key) for key in ("inflation", "marginal_cost") if key not in settings]
    if questions:
        questions[0] = f"it is an equation short, as if its Phillips curve were deleted. So {questions[0]}"
        raise asking.joint_error(questions)
    tie = Tie(settings["inflation"], settings["marginal_cost"], unit=unit_of(settings.get("units")))
    return slack_layout(file, [])._replace(ties=(tie,), notes=file.notes)


def _layout_with_slack_curves(
    file: ModFile, settings: Mapping[str, Any], period: str, force: bool, swap: bool
) -> Layout:
    model = Linearised(file.system)
    curves, guess_notes = asking.curves_in(file, model, settings, period)
    if not swap:
        return slack_layout(file, curves)._replace(notes=file.notes, takes_blocks=False)
    curves = [with_blocks_dispersion(file, model, curve) for curve in curves]
    notes: list[str] = []
    fixed: dict[str, str] = {}
    for curve in curves:
        check = check_swap(model, curve, period)
        refuse_failed(check, force)
        for message in (*curve_warnings(file, curve, curves, period), *check_warnings(curve, check)):
            warn(message)
        fixed |= _fixed_parameters(model, curve)
        facts = curve_facts(file, curve)
        replaced = f"the curve at {facts['place']} of {file.contents.source.path.name}: {facts['equation']}"
        notes.append(f"The block replaces {replaced}. {curve_summary(facts)}")
    notes += [message for message, _feeds in stale_variables(file, model, curves)]
    layout = slack_layout(file, curves)
    return layout._replace(notes=(*file.notes, *guess_notes), fixed_by_swap=fixed, notes_on_swap=tuple(notes))


def slack_layout(file: ModFile, curves: Sequence[Curve]) -> Layout:
    wedges = [wedge for curve in curves for wedge in curve.wedges.values()]
    hidden = frozenset([*file.contents.expectation_variables, *wedges])
    return Layout(with_wedges(file.system, curves), tuple(c.tie for c in curves), file.why_fixed, hidden)


def _fixed_parameters(model: Linearised, curve: Curve) -> dict[str, str]:
    """Return {parameter: why it can no longer be set}: those in theta, and those at whose other values the pricing
    equations form no such curve."""
    relation, fixed = curve.relation, {}
    # Under trend inflation that is not indexed, the recursions form no textbook curve to begin with.
    if relation and relation.helpers and not relation.is_under_trend:
        breaking = model.parameters_that_break(relation, list(model.coefficients.inputs))
        reason = "at other values the host's pricing is another curve, so change it in the file"
        fixed = dict.fromkeys(breaking, reason)
    # If the curve is a single equation and others hold theta too, the user may still set it for their sake.
    if (relation and relation.helpers) or set(curve.with_theta) <= set(curve.equation_positions):
        in_theta = names_in(curve.options.theta or "")
        fixed |= dict.fromkeys(in_theta, "the block now sets how sticky prices are")
    return fixed
