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
        terms = [(*variable_pair(key), weight) for key, weight in weights.items() if weight]
        return [(host.outputs[first], host.outputs[second], weight) for first, second, weight in terms]

    def variables(self, host: Host) -> list[str]:
        """Return the system's variables on which the loss depends."""
        labels = ["output"] if self.welfare else labels_in(self.weights)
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


def labels_in(weights: Weights) -> list[str]:
    return list(dict.fromkeys(label for key in weights for label in variable_pair(key)))


def read_loss(host: Host, weight: float | None, loss: Weights | str | None) -> Loss:
    """Check a ``weight`` on output, or a ``loss``. With neither, the loss is Var(inflation) + Var(output)."""
    if loss is None:
        if not host.is_four_equation:
            raise InputError("your own economy needs its loss spelt out, such as --loss pinf=1,y=0.5.")
        on_output = 1.0 if weight is None else checked_in_range("weight", weight, low=0, high=1e9)
        return Loss({"inflation": 1.0, "output": on_output})
    if weight is not None:
        raise InputError("give either weight or loss, not both.")
    if isinstance(loss, str) and loss.strip().lower() == WELFARE:
        return welfare_criterion(host)
    if not isinstance(loss, Mapping):
        raise InputError(
            f"loss is {for_message(loss)}; it must be 'welfare', or a dictionary of weights by variable."
        )

    prefix_of = _pricing_loss_prefixes(host)
    on_variables = {key: value for key, value in loss.items() if key not in prefix_of}
    on_blocks = {k: checked_in_range(f"the weight on {k}", loss[k], 0, 1e12) for k in loss if k in prefix_of}
    pricing = {prefix_of[str(key)]: value for key, value in on_blocks.items() if value}
    if pricing:
        _check_pricing_loss(host)
    weights = _checked_weights(host, on_variables, also_suggested=prefix_of)
    if _can_be_negative(weights) or not (pricing or any(weights.values())):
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
    check_welfare_is_known(host)
    # The one block there has no prefix. Loss.products supplies the weight on output.
    return Loss(weights={}, pricing={"": 1.0}, discounted=True, welfare=True)


def check_welfare_is_known(host: Host) -> None:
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
    products = [(row_of(x), row_of(y), weight) for x, y, weight in loss.products(host, values)]
    if not loss.discounted:
        covariance = law.covariance()
        return sum(weight * covariance.item(x, y) for x, y, weight in products)

    (beta, elasticity, _), impacts = host.firms, law.impact * law.stds
    first_states = impacts[law.states]
    # V, the sum of beta^t s(t) s(t)' over periods and shocks, solves V = beta A V A' + s(0) s(0)'.
    discounted_transition = math.sqrt(beta) * law.transition[law.states]
    state_products = state_covariance(discounted_transition, noise=first_states @ first_states.T)

    def sum_of_product(x: int, y_on_impact: Array, y_loading: Array) -> float:
        # From t = 1 on, y(t) = y_loading @ s(t-1), and x likewise, so those periods sum to beta x_loading V y_loading.
        return float(impacts[x] @ y_on_impact + beta * law.transition[x] @ state_products @ y_loading)

    total = sum(weight * sum_of_product(x, impacts[y], law.transition[y]) for x, y, weight in products)
    for prefix, weight in loss.pricing.items():
        cost = row_of(prefix + "mc")
        s_loading = law.discounted_loading(cost, beta)  # of S(t)
        s_on_impact = impacts[cost] + beta * s_loading @ first_states
        total += weight * elasticity / 2 * sum_of_product(row_of(prefix + "pinf"), s_on_impact, s_loading)
    return total


def _pricing_loss_prefixes(host: Host) -> dict[str, str]:
    """Map each name by which users can weigh a block's pricing loss, such as "pricing_loss", to its prefix."""
    prefix_of = {}
    for tie in host.ties:
        label = PRICING_LOSS if len(host.ties) == 1 else f"{PRICING_LOSS}_{tie.variable}"
        is_users_variable = label in host.outputs and host.outputs[label] != tie.prefix + PRICING_LOSS
        if not is_users_variable:
            prefix_of[label] = tie.prefix
    return prefix_of


def _check_pricing_loss(host: Host) -> None:
    sectors = [firms.settings for _, firms in host.block.calibration.firms.parts]
    if len({(sector.discount_rate, sector.elasticity, sector.complementarity) for sector in sectors}) > 1:
        raise InputError(
            "the pricing loss needs one elasticity and one complementarity, and these sectors differ in them. Give "
            "all sectors the same, or weigh inflation yourself, with --weight or --loss."
        )
    if host.firms.beta >= 1:
        raise InputError("the pricing loss is a discounted sum, and here the discount factor is 1. Lower it.")


def _checked_weights(host: Host, loss: Weights, also_suggested: Iterable[str]) -> Weights:
    """Return a user's weights by label, with those on (a, b) and (b, a) added together."""
    # A user may give a variable's name in the equations, such as "pinf", or its label, "inflation".
    labels = list(host.outputs)
    label_of = {name: label for label, name in host.outputs.items()} | {label: label for label in labels}
    weights: dict[str | tuple[str, str], float] = {}
    for key, value in loss.items():
        for name in variable_pair(key):
            if name not in label_of:
                raise unknown_name_error("variable", name, dict.fromkeys([*labels, *also_suggested]))
        first, second = sorted((label_of[name] for name in variable_pair(key)), key=labels.index)
        term = first if first == second else (first, second)
        weights[term] = weights.get(term, 0.0) + float(checked_number(f"the weight on {key}", value))
    return weights


def _can_be_negative(weights: Weights) -> bool:
    """Judge the loss x'Wx by the eigenvalues of W + W', in units that give each square a weight of 1."""
    labels = labels_in(weights)
    matrix = np.zeros((len(labels), len(labels)))
    for key, weight in weights.items():
        matrix[tuple(map(labels.index, variable_pair(key)))] = weight
    squares = abs(matrix.diagonal())
    if (matrix + matrix.T)[squares == 0].any():
        return True  # a product with a variable whose square has no weight takes either sign
    units = np.sqrt(np.where(squares > 0, squares, 1))
    roots = np.linalg.eigvalsh((matrix + matrix.T) / np.outer(units, units))
    return bool(roots.min(initial=0) < -1e-12 * abs(roots).max(initial=0))  # by more than rounding
