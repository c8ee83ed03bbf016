"""What policy minimises: a weighted sum of squares, and the pricing loss.

To second order the pricing loss, of dispersion and menu costs, is the discounted sum of

(elasticity/2) pinf(t) S(t), where S(t) = mc(t) + beta S(t+1),

whatever the calibration. Its gradient in pinf(t) is elasticity S(t). Welfare adds (alpha/2) output^2, where alpha is
the elasticity of marginal cost to output.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.base.numbers import checked_in_range, checked_number
from mcnk.base.report import format_cell
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.economy.hosts.host import Host
from mcnk.solvers.lyapunov import state_covariance

# The weight on each variable's square, or on the product of a pair.
Weights: TypeAlias = Mapping[str | tuple[str, str], float]

WELFARE, PRICING_LOSS = "welfare", "pricing_loss"


class Loss(NamedTuple):
    """Weights by the variables' labels, and on each block's pricing loss by its prefix.

    A ``discounted`` loss is summed along the response to one standard deviation of each shock. Any other is in
    unconditional variances. Under ``welfare`` the weight on output follows the economy's alpha.
    """

    weights: Weights
    pricing: Mapping[str, float] = {}
    discounted: bool = False
    welfare: bool = False

    def products(self, host: Host, values: Mapping[str, Any]) -> list[tuple[str, str, float]]:
        """Return each quadratic term as two of the system's variables and a weight."""
        weights: Weights = {"output": values["alpha"] / 2} if self.welfare else self.weights
        products = []
        for key, weight in weights.items():
            if weight:
                first_label, second_label = variable_pair(key)
                products.append((host.outputs[first_label], host.outputs[second_label], weight))
        return products

    def variables(self, host: Host) -> list[str]:
        """Return the system's variables on which the loss depends."""
        labels = (
            ["output"] if self.welfare else [label for key in self.weights for label in variable_pair(key)]
        )
        in_pricing = [prefix + name for prefix in self.pricing for name in ("pinf", "mc")]
        return list(dict.fromkeys([*(host.outputs[label] for label in labels), *in_pricing]))

    def __str__(self) -> str:
        if self.welfare:
            return WELFARE
        terms = [f"{format_cell(weight)} {PRICING_LOSS}" for weight in self.pricing.values()]
        for key, weight in self.weights.items():
            first, second = variable_pair(key)
            if self.discounted:
                term = f"{first}^2" if first == second else f"{first}*{second}"
            else:
                term = f"Var({first})" if first == second else f"Cov({first}, {second})"
            terms.append(f"{format_cell(weight)} {term}")
        return " + ".join(terms)


def variable_pair(key: str | tuple[str, str]) -> tuple[str, str]:
    """Return the two variables whose product a weight is on."""
    return (key, key) if isinstance(key, str) else key


def read_loss(host: Host, weight: float | None, loss: Weights | str | None) -> Loss:
    """Check a ``weight`` on output, or a ``loss``. With neither, the loss is Var(inflation) + Var(output)."""
    if loss is None:
        if not host.loss:  # its default weights by label, which a user's own economy lacks
            raise InputError("your own economy needs its loss spelt out, such as --loss pinf=1,y=0.5.")
        default_weights: dict[str | tuple[str, str], float] = dict(host.loss.items())
        if weight is not None:
            default_weights["output"] = checked_in_range("weight", weight, low=0, high=1e9)
        return Loss(default_weights)
    if weight is not None:
        raise InputError("give either weight or loss, not both.")
    if isinstance(loss, str) and loss.strip().lower() == WELFARE:
        return welfare_criterion(host)
    if not isinstance(loss, Mapping):
        raise InputError(
            f"loss is {for_message(loss)}; it must be 'welfare', or a dictionary of weights by variable."
        )

    prefix_of = _pricing_loss_prefixes(host)
    pricing, on_variables = {}, {}
    for key, value in loss.items():
        if key in prefix_of:
            pricing_weight = checked_in_range(f"the weight on {key}", value, low=0, high=1e12)
            if pricing_weight:
                pricing[prefix_of[str(key)]] = pricing_weight
        else:
            on_variables[key] = value
    if pricing:
        _check_pricing_loss(host)
    weights = _checked_weights(host, on_variables, also_suggested=prefix_of)
    eigenvalues = _hessian_eigenvalues(weights)
    largest = abs(eigenvalues).max(initial=0)
    can_be_negative = eigenvalues.min(initial=0) < -1e-12 * largest  # by more than rounding
    is_zero = not largest and not pricing
    if can_be_negative or is_zero:
        raise InputError(
            f"the loss {for_message(dict(loss))} is zero or can be negative. It must be a sum of squares."
        )
    # The formula for the pricing loss holds only for the discounted sum.
    return Loss(weights, pricing, discounted=bool(pricing))


def discounted_loss_of(host: Host, weight: float | None, loss: Weights | str | None) -> Loss:
    """Check a loss for commitment, discretion or a comparison. By default it is welfare, where the model has it."""
    if loss is None and weight is None and host.is_four_equation:
        return welfare_criterion(host)
    return read_loss(host, weight, loss)._replace(discounted=True)


def welfare_criterion(host: Host) -> Loss:
    """Return the households' welfare loss in the four-equation model, and refuse any other economy."""
    check_welfare_is_known(host)
    # The one block there has no prefix. Loss.products supplies the weight on output.
    return Loss(weights={}, pricing={"": 1.0}, discounted=True, welfare=True)


def check_welfare_is_known(host: Host) -> None:
    """Refuse an economy for which the formula for welfare does not hold."""
    if not host.is_four_equation:
        raise InputError(
            "welfare is known only for the four-equation model. In your own, weigh the pricing loss against the output "
            "gap, as in --loss pricing_loss=1,gap=2."
        )
    _check_pricing_loss(host)


def policy_loss(
    loss: Loss,
    host: Host,
    values: Mapping[str, Any],
    law: Dynamics,
    row_of: Callable[[str], int] | None = None,
) -> float:
    """Return a loss over all shocks. ``row_of`` finds a variable in a ``law`` that is not the whole host's."""
    row_of = row_of or host.system.variables.index
    if loss.discounted:
        one_std_impacts = law.impact * law.stds  # by variable and shock
        return discounted_sum(loss, host, values=values, law=law, impacts=one_std_impacts, row_of=row_of)
    covariance = law.covariance()
    return sum(
        weight * covariance.item(row_of(first), row_of(second))
        for first, second, weight in loss.products(host, values)
    )


def discounted_sum(
    loss: Loss,
    host: Host,
    values: Mapping[str, Any],
    law: Dynamics,
    impacts: Array,
    row_of: Callable[[str], int] | None = None,
) -> float:
    """Sum the discounted losses of the paths that ``law`` carries on from each column of ``impacts``."""
    beta = host.firms.beta
    row_of = row_of or host.system.variables.index
    first_states = impacts[law.states]
    # V, the sum of beta^t s(t) s(t)' over periods and paths, solves V = beta A V A' + s(0) s(0)'.
    state_products = state_covariance(
        math.sqrt(beta) * law.transition[law.states], noise=first_states @ first_states.T
    )

    def path_of(name: str) -> tuple[Array, Array]:
        """Describe a variable by its first value on each path, and its later loading on last period's states."""
        return impacts[row_of(name)], law.transition[row_of(name)]

    def sum_of_product(x: tuple[Array, Array], y: tuple[Array, Array]) -> float:
        """Return the discounted sum of x(t) y(t), for two variables as ``path_of`` describes them."""
        x_on_impact, x_loading = x
        y_on_impact, y_loading = y
        # From t = 1 on, x(t) = x_loading @ s(t-1), so those periods sum to beta x_loading V y_loading.
        return float(x_on_impact @ y_on_impact + beta * x_loading @ state_products @ y_loading)

    total = sum(
        weight * sum_of_product(path_of(first), path_of(second))
        for first, second, weight in loss.products(host, values)
    )
    for prefix, weight in loss.pricing.items():
        cost_row = row_of(prefix + "mc")
        s_loading = law.discounted_loading(cost_row, beta)  # S(t) = s_loading @ s(t-1), from t = 1 on
        s_on_impact = impacts[cost_row] + beta * s_loading @ first_states
        inflation_times_s = sum_of_product(path_of(prefix + "pinf"), (s_on_impact, s_loading))
        total += weight * host.firms.elasticity / 2 * inflation_times_s
    return total


def _pricing_loss_prefixes(host: Host) -> dict[str, str]:
    """Map each name by which users can weigh a block's pricing loss, such as "pricing_loss", to its prefix."""
    if len(host.ties) == 1:
        prefix_of = {PRICING_LOSS: host.ties[0].prefix}
    else:
        prefix_of = {f"{PRICING_LOSS}_{tie.variable}": tie.prefix for tie in host.ties}
    # Leave out a name under which results show something else: a variable of the user's own.
    return {
        name: prefix
        for name, prefix in prefix_of.items()
        if name not in host.outputs or host.outputs[name] == prefix + PRICING_LOSS
    }


def _check_pricing_loss(host: Host) -> None:
    if not host.firms.are_alike:
        raise InputError(
            "the pricing loss needs one elasticity and one complementarity, and these sectors differ in them. Give "
            "all sectors the same, or weigh inflation yourself, with --weight or --loss."
        )
    if host.firms.beta >= 1:
        raise InputError("the pricing loss is a discounted sum, and here the discount factor is 1. Lower it.")


def _checked_weights(host: Host, loss: Weights, also_suggested: Iterable[str]) -> Weights:
    """Return a user's weights by label, with those on (a, b) and (b, a) added together."""
    # A user may give a variable's name in the equations, such as "pinf", or its label, "inflation".
    label_of = {name: label for label, name in host.outputs.items()}
    label_of |= {label: label for label in host.outputs}
    labels = list(host.outputs)
    weights: dict[str | tuple[str, str], float] = {}
    for key, value in loss.items():
        for name in variable_pair(key):
            if name not in label_of:
                raise unknown_name_error("variable", name, dict.fromkeys([*labels, *also_suggested]))
        first, second = sorted((label_of[name] for name in variable_pair(key)), key=labels.index)
        term = first if first == second else (first, second)
        weights[term] = weights.get(term, 0.0) + float(checked_number(f"the weight on {key}", value))
    return weights


def _hessian_eigenvalues(weights: Weights) -> Array:
    """Return the eigenvalues of W + W', for the loss x'Wx, in units that give each square a weight of 1."""
    labels = list(dict.fromkeys(label for key in weights for label in variable_pair(key)))
    matrix = np.zeros((len(labels), len(labels)))
    for key, weight in weights.items():
        first, second = variable_pair(key)
        matrix[labels.index(first), labels.index(second)] = weight
    squares = abs(matrix.diagonal())
    if (matrix + matrix.T)[squares == 0].any():
        return np.array([-1.0])  # a product with a variable whose square has no weight takes either sign
    units = np.sqrt(np.where(squares > 0, squares, 1))
    return np.linalg.eigvalsh((matrix + matrix.T) / np.outer(units, units))
