"""What can go wrong when a block replaces a host's curve, in words that say what to do."""

import math
import re
from collections.abc import Iterator, Sequence

from mcnk.base.errors import InputError, NoAnswerError, for_message
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import format_cell, per_cent
from mcnk.blocks.block import Block
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.orders import describe_later_change, past_first_order
from mcnk.dynare.swapping.checking.comparing import Check
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.equations.syntax import names_in
from mcnk.equations.system import System

_MOST_NAMED = 4
_SOLVED_FOR_BETA = ("exact", "nonlinear")  # these blocks cannot follow a later change in it
_SETS_BY_POSITION = re.compile(r"oo_\.(steady_state|endo_simul) *=(?!=)")


def refuse_unfit(file: ModFile, curve: Curve, kind: str) -> None:
    higher_order_command = past_first_order(file) if curve.tie.to_first_order else ""
    if higher_order_command:
        raise InputError(
            f"{higher_order_command}, but the marginal cost of {curve.options.inflation} could be found only to "
            f"first order, as {for_message(curve.marginal_cost)}. Name real marginal cost, with --marginal-cost EXPR, "
            "or solve the file with order=1."
        )
    # MATLAB code may yet overwrite beta. One that is estimated has its calibrated value as a fair start, and a warning.
    in_doubt = file.stand_ins & _names_in_beta(file, curve)
    unknown = sorted(name for name in in_doubt if (name,) not in file.contents.estimated)
    if unknown and kind in _SOLVED_FOR_BETA:
        raise InputError(
            f"the {kind} block is solved for the host's discount factor, which rests on {', '.join(unknown)}. But "
            f"{file.why_provisional}"
        )


def refuse_failed(check: Check, force: bool) -> None:
    if check.status == "failed" and not force:
        raise NoAnswerError(
            f"the check failed: {check.explanation.rstrip('.')}. Every result could be off, so there is none. If you "
            "have made sure of the curve yourself, give --force."
        )


def curve_warnings(file: ModFile, curve: Curve, curves: Sequence[Curve], period: str) -> Iterator[str]:
    """Yield the warnings on how ``curve`` was read, which hold whether mcnk or Dynare solves the model."""
    relation, inflation, theta = curve.relation, curve.options.inflation, curve.options.theta
    if relation is None or relation.is_under_trend:
        taken = " Marginal cost was taken from the recursions' flows, at the file's parameter values."
        yield (
            f"the host's pricing for {inflation} is not the textbook curve, as under trend inflation that is not "
            "indexed. So even the Calvo block will not give its responses back."
            + ("" if curve.options.marginal_cost else taken)
            + ("" if relation else " The block discounts at the calibration's own rate.")
        )
        return
    if not (curve.depends_on_theta or curve.options.marginal_cost):
        yield (
            f"the curve for {inflation} has a slope that does not depend on theta = {format_cell(curve.theta)}, "
            "so nothing can check that value, and the result hangs on it: it sets the size of marginal cost. Give the "
            "stickiness that the slope was derived from, and try others to see the range."
        )
    yearly_rate = -math.log(relation.beta) * PERIODS_PER_YEAR[period] if relation.beta > 0 else math.inf
    beta_formula = curve.tie.shorthands[f"{curve.tie.prefix}host_beta"]
    beta_is_named = re.fullmatch(r"[A-Za-z_][\w*]*", beta_formula)  # such as "betta" or "betta*gam"
    # Any weights on inflation can be read as an iota and a beta, so trust only a named beta or a usual rate.
    moves = curve.terms.other and curve.terms.other.is_hybrid
    if moves or (relation.iota and not (beta_is_named or 1e-6 < yearly_rate < 0.08)):
        whose = f" whose weights move with {theta}, as with rule-of-thumb firms" if moves else ""
        yield (
            f"the curve for {inflation} is a hybrid{whose}. The weights stay the host's, read as indexation of "
            f"{relation.iota:.3g} with beta = {relation.beta:.4g}, which need not be its discount factor."
        )
    elif not -0.03 < yearly_rate < 0.15:
        yield (
            f"the curve's beta of {relation.beta:.4g} is a discount rate of {per_cent(yearly_rate)} "
            f"a year if a period is a {period}. Check --period."
        )
    costs = [s for s in relation.forcing if s not in curve.terms.markup and s not in curve.terms.followed]
    odd_terms = [str(s) for s in costs if s.shift > 0 or s.name == inflation]
    if odd_terms and not curve.options.marginal_cost:
        yield (
            f"what was taken for marginal cost holds {', '.join(odd_terms[:_MOST_NAMED])}. Firms in the block "
            "respond to these as to costs; --marginal-cost would overrule that."
        )
    swapped = {k for replaced in curves for k in replaced.equation_positions}
    others = [file.system.equations[k] for k in curve.with_theta if k not in swapped]
    # Beside recursions, theta also enters the price index and the dispersion, and neither has a lead such as x(+1).
    if relation.helpers:
        others = [equation for equation in others if re.search(r"\w\( ?\+?[1-9]", equation.text)]
    if others:
        places = ", ".join(dict.fromkeys(equation.place for equation in others[:_MOST_NAMED]))
        places += " and elsewhere" if len(others) > _MOST_NAMED else ""
        yield (
            f"{theta} also enters the equations at {places}, which keep it. If one is another "
            "price curve, add its variable to --inflation."
        )


def check_warnings(curve: Curve, check: Check) -> Iterator[str]:
    if check.status == "failed":
        yield f"the check failed: {check.explanation}. The size of marginal cost, and with it every result, may be off."
    if not check.inflation_moves:
        yield (
            f"no shock moves {curve.options.inflation} at the file's parameter values, so the swap changes no "
            "response and could not be checked. Unless policy is meant to hold inflation still, look for an "
            "equation that fixes marginal cost."
        )


def file_warnings(file: ModFile, curve: Curve, block: Block) -> Iterator[str]:
    """Yield the warnings about running the copy in Dynare."""
    contents = file.contents
    for statement in contents.commands("matlab"):
        if _SETS_BY_POSITION.search(statement.text):
            yield (
                f"{statement.place} sets a value for every variable by position, and the block "
                "adds variables. Use initval, or add a zero for each of them."
            )
    in_theta = set(names_in(curve.options.theta or ""))
    theta_change = describe_later_change(file, in_theta)  # such as "estimates xi"
    if theta_change:
        yield (
            f"the file {theta_change}, which no longer sets how sticky prices are: the block does. Remove that, and "
            "change the moments instead."
        )
    beta_change = describe_later_change(file, _names_in_beta(file, curve) - in_theta)
    if beta_change and block.kind in _SOLVED_FOR_BETA:
        yield (
            f"the file {beta_change}, and the {block.kind} block keeps discounting at beta = "
            f"{format_cell(curve.tie.beta)}. Marginal cost does follow. If beta ends far from that, calibrate the "
            "host to it and swap again."
        )
    command = contents.first_statement("stoch_simul")
    lacks_order = command and not re.search(r"\border ?=", command.text, re.I)
    takes_default_order = lacks_order and not file.system.steady.linear  # which is 2, for a nonlinear model
    if block.kind != "nonlinear" and (contents.has_option(r"order ?= ?[2-9]") or takes_default_order):
        yield (
            "the file solves the model beyond first order, and the block is linear: risk terms and "
            "asymmetries lack its part. Use order=1, or --block nonlinear."
        )
    if block.kind == "nonlinear" and file.system.steady.linear and lacks_order:
        yield "the model is no longer marked linear, so Dynare's stoch_simul takes order 2. For the first, add order=1."
    if contents.bound_texts or file.system.has_bounds:
        yield (
            "the model has a bound, which the copy keeps, and which first-order responses such as the swap's leave "
            "out. With a steeper curve a slump at the bound can turn into a boom, or have no path: look at the signs."
        )


def _names_in_beta(file: ModFile, curve: Curve) -> set[str]:
    beta_formula = curve.tie.shorthands.get(f"{curve.tie.prefix}host_beta", "")
    shorthands = {**file.system.shorthands, **curve.tie.shorthands}
    return System(variables=(), equations=(), shorthands=shorthands).names_through_definitions([beta_formula])
