"""The nonlinear block: the calibrated menu-cost firm in discrete time, reviewing its price once a period."""

from typing import TYPE_CHECKING

from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import System
from mcnk.pricing.calvo import calvo_coefficients, calvo_system
from mcnk.pricing.calvo_plus.nonlinear.firms import Firms, enough_nodes
from mcnk.pricing.losses import Dispersion
from mcnk.pricing.model import Curve
from mcnk.pricing.periodic.firms import FEWEST_NODES, MAX_NODES, NAME, curve_of, on_given_nodes

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState


def nonlinear_curve(state: "SteadyState", period: str, nodes: int | None) -> Curve:
    """Build the nonlinear block on this number of nodes or, given None, on enough that more would change nothing."""
    parameters = state.parameters
    years_per_period = length_in_years(period)
    if nodes is not None:
        nodes = checked_integer("nodes", nodes, FEWEST_NODES, MAX_NODES)
    if parameters.menu_cost is None:
        return _calvo_with_loss(state, period)

    if nodes is None:
        firms = enough_nodes(state, years_per_period)
    else:
        firms = on_given_nodes(
            lambda count: Firms.on_nodes(state, years_per_period, count, chosen=True), nodes
        )
    return curve_of(firms, period)


def _calvo_with_loss(state: "SteadyState", period: str) -> Curve:
    coefficients = calvo_coefficients(state.frequency, state.parameters.discount_rate, period)
    theta, beta = coefficients["theta"], coefficients["beta"]
    calvo = calvo_system(coefficients, state.parameters.complementarity)
    drift = state.parameters.trend_inflation * length_in_years(period)
    loss = Dispersion(keep=theta, drift=drift, elasticity=state.parameters.elasticity)
    system = with_linear_approximation(loss, calvo + System(variables=("pricing_loss",), equations=()))
    note = (
        "Without a menu cost the nonlinear block is the Calvo curve, and only the pricing loss is nonlinear."
    )
    # A new price is above its target by drift * beta theta / (1 - beta theta). It then falls behind by the drift in
    # each period, and the mean age of a price is theta / (1 - theta) periods.
    mean_gap = drift * (beta * theta / (1 - beta * theta) - theta / (1 - theta))
    return Curve(NAME, system, coefficients, (note,), mean_gap)
