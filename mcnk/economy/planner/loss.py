"""What policy minimises: a weighted sum of squares, and the pricing loss.

To second order the pricing loss, of dispersion and menu costs, is the discounted sum of

    (elasticity/2) pinf(t) S(t),    where S(t) = mc(t) + beta S(t+1),

whatever the calibration. Its gradient in pinf(t) is elasticity S(t). Welfare adds (alpha/2) output^2.

Here pinf is inflation, mc real marginal cost, beta the discount factor, elasticity that of demand, and alpha that of
marginal cost to output. A host is an economy joined to its pricing blocks. A block's prefix starts the names of its
variables, and a label is the name under which results show a variable.
"""

import math
from collections.abc import Mapping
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

    def __str__(self) -> str:
        """Write the loss as a formula, such as "1 Var(inflation) + 0.5 Var(output)"."""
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
    """Turn a user's ``weight`` on output, or ``loss``, into a checked ``Loss``.

    ``loss`` is "welfare" or weights by variable. With neither argument the loss is Var(inflation) + Var(output).
    """
    if loss is None:
        if not host.loss:
            raise InputError("your own economy needs its loss spelt out, such as --loss pinf=1,y=0.5.")
        output = {} if weight is None else {"output": checked_in_range("weight", weight, 0, 1e9)}
        return Loss(dict({**host.loss, **output}.items()))
    if weight is not None:
        raise InputError("give either weight or loss, not both.")
    if isinstance(loss, str) and loss.strip().lower() == WELFARE:
        return welfare_criterion(host)
    if not isinstance(loss, Mapping):
        raise InputError(
            f"loss is {for_message(loss)}; it must be 'welfare', or a dictionary of weights by variable."
        )

    prefixes = _pricing_terms(host)
    pricing = {
        prefixes[str(key)]: checked_in_range(f"the weight on {key}", loss[key], 0, 1e12)
        for key in loss
        if key in prefixes
    }
    pricing = {prefix: value for prefix, value in pricing.items() if value}
    if pricing:
        _check_pricing_loss(host)
    weights, smallest, largest = _quadratic(
        host, {key: loss[key] for key in loss if key not in prefixes}, prefixes
    )
    if smallest < -1e-12 * largest or not (largest or pricing):
        raise InputError(
            f"the loss {for_message(dict(loss))} is zero or can be negative. It must be a sum of squares."
        )
    return Loss(weights, pricing, discounted=bool(pricing))


def discounted_loss_of(host: Host, weight: float | None, loss: Weights | str | None) -> Loss:
    """Check a loss for commitment, discretion or a comparison. By default it is welfare, where the model has it."""
    if loss is None and weight is None and host.known_units:
        return welfare_criterion(host)
    return read_loss(host, weight, loss)._replace(discounted=True)


def welfare_criterion(host: Host) -> Loss:
    """Return the households' welfare loss in the four-equation model, and refuse any other economy."""
    if not host.known_units:
        raise InputError(
            "welfare is known only for the four-equation model. In your own, weigh the pricing loss against the output "
            "gap, as in --loss pricing_loss=1,gap=2."
        )
    _check_pricing_loss(host)
    return Loss({}, {"": 1.0}, discounted=True, welfare=True)


def policy_loss(loss: Loss, host: Host, values: Mapping[str, Any], law: Dynamics) -> float:
    """Return the value of a loss, over all shocks, under the law of motion ``law`` and the parameters ``values``."""
    if loss.discounted:
        return discounted_sum(loss, host, values, law, law.impact * law.stds)
    covariance, row = law.covariance(), host.system.variables.index
    return sum(weight * covariance.item(row(a), row(b)) for a, b, weight in loss.products(host, values))


def discounted_sum(loss: Loss, host: Host, values: Mapping[str, Any], law: Dynamics, starts: Array) -> float:
    """Sum the discounted loss along the paths that start from each column of ``starts``, and add those sums.

    A column holds all variables in the first period, and ``law`` carries them on. ``values`` are the parameters.
    """
    beta, row, states = host.firms.beta, host.system.variables.index, starts[law.states]
    # The discounted sum, over all periods and paths, of the states' outer products.
    spread = state_covariance(math.sqrt(beta) * law.transition[law.states], states @ states.T)

    def summed(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
        """Return the discounted sum of a product of two variables.

        Each is given as its first-period values and its coefficients on last period's states.
        """
        return float(first[0] @ second[0] + beta * first[1] @ spread @ second[1])

    def variable(name: str) -> tuple[Array, Array]:
        return starts[row(name)], law.transition[row(name)]

    total = sum(weight * summed(variable(a), variable(b)) for a, b, weight in loss.products(host, values))
    for prefix, weight in loss.pricing.items():
        cost = row(prefix + "mc")
        loading = law.discounted_loading(cost, beta)
        future_cost = (starts[cost] + beta * loading @ states, loading)
        total += weight * host.firms.elasticity / 2 * summed(variable(prefix + "pinf"), future_cost)
    return total


def _pricing_terms(host: Host) -> dict[str, str]:
    """Map each name by which users can weigh a block's pricing loss, such as "pricing_loss", to its prefix."""
    if len(host.ties) == 1:
        terms = {PRICING_LOSS: host.ties[0].prefix}
    else:
        terms = {f"{PRICING_LOSS}_{tie.variable}": tie.prefix for tie in host.ties}
    # A variable of the user's own may have that name.
    return {
        name: prefix
        for name, prefix in terms.items()
        if host.outputs.get(name, prefix + PRICING_LOSS) == prefix + PRICING_LOSS
    }


def _check_pricing_loss(host: Host) -> None:
    """Refuse to use the pricing loss if sectors differ in its parameters, or the future is not discounted."""
    if not host.firms.are_alike:
        raise InputError(
            "the pricing loss needs one elasticity and one complementarity, and these sectors differ in them. Give "
            "all sectors the same, or weigh inflation yourself, with --weight or --loss."
        )
    if host.firms.beta >= 1:
        raise InputError("the pricing loss is a discounted sum, and here the discount factor is 1. Lower it.")


def _quadratic(host: Host, loss: Weights, others: Mapping[str, str]) -> tuple[Weights, float, float]:
    """Check a user's weights on squares and products. Return them by label, each pair once, and two numbers.

    With the loss written x'Wx, those are the lowest eigenvalue of W + W', or 0 if none is negative, and the largest
    in absolute value. They show whether the loss can be negative, and whether it is zero. ``others`` are further
    names to suggest for an unknown variable.
    """
    labels = {name: label for label, name in host.outputs.items()} | {label: label for label in host.outputs}
    order = list(host.outputs).index
    weights: dict[str | tuple[str, str], float] = {}
    for key, value in loss.items():
        for name in variable_pair(key):
            if name not in labels:
                raise unknown_name_error("variable", name, dict.fromkeys([*host.outputs, *others]))
        first, second = sorted((labels[name] for name in variable_pair(key)), key=order)
        merged = first if first == second else (first, second)
        weights[merged] = weights.get(merged, 0.0) + float(checked_number(f"the weight on {key}", value))
    used = list(dict.fromkeys(name for key in weights for name in variable_pair(key)))
    form = np.zeros((len(used), len(used)))
    for key, value in weights.items():
        form[used.index(variable_pair(key)[0]), used.index(variable_pair(key)[1])] = value
    eigenvalues = np.linalg.eigvalsh(form + form.T)
    return weights, eigenvalues.min(initial=0), abs(eigenvalues).max(initial=0)
