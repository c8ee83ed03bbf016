"""Optimal simple rules: the coefficients of an interest-rate rule that minimise a loss."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcnk.base import progress
from mcnk.base.errors import InputError, NoAnswerError, NoUniqueEquilibriumError, for_message, warn
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table, format_cell
from mcnk.economy.first_order.dynamics import DETERMINACY_NOTE, law_of_motion, solve_first_order
from mcnk.economy.first_order.reduction import Variants
from mcnk.economy.hosts.host import Host
from mcnk.economy.models.model import Model, check_settable, checked_model
from mcnk.economy.planner.loss import PRICING_LOSS, Loss, Weights, policy_loss, read_loss
from mcnk.economy.planner.optimal_host import check_has_minimum
from mcnk.economy.planner.slack_bounds import check_bounds_are_slack
from mcnk.equations.pencil import pencil_of
from mcnk.solvers.minimise import Minimum, minimise

MAX_FREE = 8
_REDUCED_ABOVE = 200  # equations
_DEFAULT_BOUNDS = {"phi_pi": (1.01, 100.0), "phi_y": (0.0, 100.0)}

Bounds = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, repr=False)
class OptimalRule(Printable):
    """The rule with the lowest loss inside the bounds and the determinacy region.

    Attributes
    ----------
    coefficients, loss
        The optimised coefficients by name, and the loss that they give.
    limits
        What stops the search, if anything: such as "phi_pi at its upper bound".
    bounds, weights
        The problem that was solved.
    model
        The model under the optimal rule.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> rule = mcnk.optimal_rule(mcnk.Model(mcnk.pricing_block(france)))
    >>> rule.at_bound, rule.model.parameters["phi_pi"] == rule.coefficients["phi_pi"]
    (False, True)
    """

    coefficients: Mapping[str, float]
    loss: float
    limits: tuple[str, ...]
    bounds: Mapping[str, tuple[float, float]]
    weights: Weights
    model: Model
    _loss: Loss | None = field(default=None, compare=False)

    @property
    def at_bound(self) -> bool:
        """Whether a bound or the edge of the determinacy region sets the answer, and not a trade-off."""
        return bool(self.limits)

    def _report(self) -> Report:
        rows = [(name, value, *self.bounds[name]) for name, value in self.coefficients.items()]
        criterion = criterion_of(self)
        heading = "Discounted loss" if criterion.discounted else "Loss"
        limits = "; ".join(self.limits)
        where = f"Not an interior optimum: {limits}." if limits else "The optimum is interior."
        parts: list[Table | str] = [
            self.model.block.title,
            Table(("coefficient", "optimum", "lower bound", "upper bound"), rows),
            f"{heading} = {criterion} = {format_cell(self.loss)}. {where}",
            f"Only rules with a unique equilibrium were searched. {DETERMINACY_NOTE}",
            *self.model.block.notes,
        ]
        return Report(f"{self.model.host.name}: optimal rule", parts)


def optimal_rule(
    model: Model,
    free: str | Sequence[str] = "phi_pi",
    *,
    weight: float | None = None,
    loss: Weights | str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> OptimalRule:
    """Find the rule coefficients that minimise a loss in unconditional variances, or welfare.

    The search covers the bounds from fixed points, so the model's present rule plays no part in it. The loss is
    first order, so the answer is refused if the shocks would take that rule to a floor, or any other max or min.

    Parameters
    ----------
    free
        The parameters to choose.
    weight
        The loss is Var(inflation) + weight * Var(output), with inflation per period; 1 by default.
    loss
        Any other quadratic loss: weights by variable, or by pair of variables for a covariance. "welfare", and a
        loss that weighs "pricing_loss", are discounted sums, as in ``compare_policies``.
    bounds
        (lower, upper) by name. The defaults are 1.01 to 100 for phi_pi, and 0 to 100 for phi_y.

    Returns
    -------
    An ``OptimalRule``. Its loss is in the variables' squared units or, for welfare, a share of consumption.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> rule = mcnk.optimal_rule(mcnk.Model(mcnk.pricing_block(france)))
    >>> round(rule.coefficients["phi_pi"], 2)
    1.63
    """
    criterion = read_loss(checked_model(model).host, weight, loss)
    rule = best_rule(model, free, criterion, bounds)
    host = rule.model.host
    check_bounds_are_slack(host, host, law_of_motion(rule.model.matrices), policy="the best simple rule")
    warn_of_limits(rule)
    return rule


def criterion_of(rule: OptimalRule) -> Loss:
    """Return what a rule minimises. An ``OptimalRule`` that a user built directly has only its weights."""
    return rule._loss or Loss(rule.weights)


def best_rule(model: Model, free: str | Sequence[str], criterion: Loss, bounds: Bounds | None) -> OptimalRule:
    """Return the ``OptimalRule`` whose ``free`` parameters minimise ``criterion``, a loss that is checked already."""
    if model.policy != "rule":
        raise InputError(
            f"this model is under {model.policy}, so it has no rule to search. Leave out --policy."
        )
    host = model.host
    check_has_minimum(host, criterion)
    free = [free] if isinstance(free, str) else list(free)
    if len(set(free)) < len(free) or not 1 <= len(free) <= MAX_FREE:
        raise InputError(f"free is {for_message(free)}; it must name 1 to {MAX_FREE} parameters, each once.")
    for name in free:
        check_settable(host, name)
    ranges = checked_bounds(free, bounds or {}, _DEFAULT_BOUNDS)

    minimum = _lowest_loss(host, ranges, criterion)
    if minimum is None:  # the loss was infinite wherever it was tried
        searched = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges.items())
        raise NoUniqueEquilibriumError(
            f"no rule with {searched} gives a unique equilibrium with a finite loss. Widen the bounds, and "
            "check that each shock's persistence is below 1. A variable with a unit root, such as the price level, "
            "has no variance, but --instrument NAME gives its discounted loss."
        )
    if minimum.value == 0 and not model.matrices.stds.any():
        raise NoAnswerError("every shock has a standard deviation of 0, so all rules are equally good.")
    coefficients = dict(zip(ranges, minimum.point.tolist(), strict=True))
    limits = [
        f"{name} at its {'lower' if value == ranges[name][0] else 'upper'} bound"
        for name, value in coefficients.items()
        if value in ranges[name]  # the search returns a coefficient at its bound as exactly that number
    ]
    if minimum.at_edge:  # next to points where the loss is infinite
        limits.append("the rule at the edge of the determinacy region")
    optimal, weights = model.with_parameters(**coefficients), criterion.weights
    if criterion.welfare:  # alpha may itself be free, so take it from the optimum
        weights = {PRICING_LOSS: 1.0, "output": optimal.parameters["alpha"] / 2}
    return OptimalRule(coefficients, minimum.value, tuple(limits), ranges, weights, optimal, criterion)


def warn_of_limits(rule: OptimalRule) -> None:
    if rule.limits:
        has_no_trade_off = rule.model.host.is_four_equation and "phi_pi at its upper bound" in rule.limits
        warn(
            f"the search stopped with {' and '.join(rule.limits)}. This is the best rule within the limits, but they "
            f"set it, and not a trade-off.{' ' + _why_no_trade_off(rule) if has_no_trade_off else ''}"
        )


def _lowest_loss(host: Host, ranges: Bounds, criterion: Loss) -> Minimum | None:
    """Search a large model through its small stand-in, and accept that answer if a full solution confirms it."""
    free, bounds = list(ranges), list(ranges.values())
    full_loss = loss_function(host, free, criterion)
    if pencil_of(host.system).size <= _REDUCED_ABOVE:
        return minimise(full_loss, bounds)

    def search(loss: Callable[[Sequence[float]], float]) -> Minimum | None:
        tried = itertools.count(1)

        def announced_loss(point: Sequence[float]) -> float:
            rule = ", ".join(f"{name} = {value:.4g}" for name, value in zip(free, point, strict=True))
            with progress.stage(f"rule {next(tried)}, {rule}"):
                return loss(point)

        return minimise(announced_loss, bounds)

    minimum = search(loss_function(host, free, criterion, reduced=True))
    if minimum is None:  # so there was no solution to reduce
        return None
    confirmed = full_loss(minimum.point.tolist())
    if math.isclose(confirmed, minimum.value, rel_tol=1e-8):
        return minimum._replace(value=confirmed)
    return search(full_loss)


def loss_function(
    host: Host, free: Sequence[str], criterion: Loss, reduced: bool = False
) -> Callable[[Sequence[float]], float]:
    """Return the loss in the free parameters: infinite without a unique equilibrium. ``reduced`` uses a stand-in."""
    # A free parameter may have been a formula. Make it a number, so that the matrices take it as an input.
    parameters = {**host.system.parameters, **dict.fromkeys(free, 0.0)}
    pencil = pencil_of(replace(host.system, parameters=parameters))
    names = criterion.variables(host)
    variants = Variants([host.system.variables.index(name) for name in names])

    def loss(point: Sequence[float]) -> float:
        values = parameters | dict(zip(free, point, strict=True))
        try:
            if reduced:
                law, rows = variants.solve(pencil.matrices(values))
                total = policy_loss(criterion, host, values, law, row_of=lambda name: rows[names.index(name)])
            else:
                total = policy_loss(criterion, host, values, solve_first_order(pencil, values))
        except (NoAnswerError, InputError):
            return math.inf
        return total if math.isfinite(total) else math.inf

    return loss


def _why_no_trade_off(rule: OptimalRule) -> str:
    """Say why the four-equation model wants an ever stronger response to inflation, and what would end that."""
    host, (low, high) = rule.model.host, rule.bounds["phi_pi"]
    loss = loss_function(host, [*rule.coefficients, "std_cost"], criterion_of(rule))
    milder = {**rule.coefficients, "phi_pi": max((low + high) / 2, 0.9 * high)}

    def gain_from_milder(std_cost: float) -> float:
        return loss([*rule.coefficients.values(), std_cost]) - loss([*milder.values(), std_cost])

    # The loss is linear in the cost shock's variance, so the gain is from_others + per_variance * std_cost^2.
    from_others = gain_from_milder(0.0)
    per_variance = gain_from_milder(1.0) - from_others
    reason = "Only cost shocks set inflation against output, and a stronger response offsets the other two for free."
    if not (per_variance > 0 and math.isfinite(from_others)):
        return f"{reason} With this loss even cost shocks call for more: raise the bound with --bounds."
    break_even_std = math.sqrt(max(-from_others, 0) / per_variance)  # above it, the milder rule is the better
    enough = 2 * max(break_even_std, float(host.system.parameters["std_cost"]))  # doubled for a margin
    return f"{reason} With a larger cost shock, such as --set std_cost={enough:.2g}, the optimum is below the bound."


def checked_bounds(
    free: Sequence[str], bounds: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, tuple[float, float]]:
    """Return each free parameter's (lower, upper), from those given or else the defaults."""
    for name in bounds:
        if name not in free:
            raise InputError(
                f"{name} has bounds, but is not free. The free parameters are {', '.join(free)}."
            )
    ranges = {}
    for name in free:
        given = bounds.get(name, defaults.get(name))
        if given is None or np.shape(given) != (2,):
            raise InputError(f"give a lower and an upper bound for {name}, such as --bounds {name}=0:5.")
        low, high = (checked_in_range(f"a bound of {name}", bound, low=-1e6, high=1e6) for bound in given)
        if not low < high:
            raise InputError(f"the bounds of {name} are {low:g} and {high:g}; the lower must come first.")
        ranges[name] = (low, high)
    return ranges
