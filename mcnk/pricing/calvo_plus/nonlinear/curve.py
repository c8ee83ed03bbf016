"""The nonlinear block: the calibrated menu-cost firm in discrete time, reviewing its price once a period."""

from typing import TYPE_CHECKING

from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import System
from mcnk.pricing.calvo import SLOPE_MEANING, calvo_coefficients, calvo_system
from mcnk.pricing.calvo_plus.nonlinear.firms import FEWEST_NODES, MAX_NODES, Firms, enough_nodes
from mcnk.pricing.losses import Dispersion
from mcnk.pricing.model import FIRST_ORDER_NOTE, THRESHOLD_MEANINGS, Curve

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

# How far more nodes may move the steady state, relatively: without a warning, and at all.
_NODE_TOLERANCE, _MOST_NODE_ERROR = 1e-4, 0.01
_NAME = "Nonlinear block"
_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    **THRESHOLD_MEANINGS,
    "nodes": "on the band of inaction",
    "share": "of prices that change in a period",
}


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
        firms = _firms_on_given_nodes(state, years_per_period, nodes)
    declarations = System(
        variables=("fpa", "pricing_loss"),
        equations=(),
        parameters={"complementarity": parameters.complementarity},
        meanings=_MEANINGS,
    )
    system = with_linear_approximation(firms, declarations)
    coefficients = {"reference_slope": state.reference_slope(period), "nodes": firms.nodes}
    coefficients |= firms.steady_state.band_and_share  # the thresholds, and the share of prices that change
    return Curve(_NAME, system, coefficients, (FIRST_ORDER_NOTE,), firms.steady_state.mean_gap)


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
    return Curve(_NAME, system, coefficients, (note,), mean_gap)


def _firms_on_given_nodes(state: "SteadyState", years_per_period: float, nodes: int) -> Firms:
    """Solve the firms' problem on the user's number of nodes. Refuse too few."""
    advice = "Leave out --nodes, and mcnk picks enough."
    try:
        firms = Firms.on_nodes(state, years_per_period, nodes, chosen=True)  # by the user
        finer_state = firms.with_more_nodes.steady_state
        error = firms.steady_state.distance(finer_state)
    except NoAnswerError as failure:
        raise NoAnswerError(f"on {nodes} nodes, {failure} {advice}") from None
    effect = f"move the steady state by {100 * error:.2g}%"
    if error > _MOST_NODE_ERROR:
        raise InputError(f"{nodes} nodes are too few: more {effect}. {advice}")
    if error > _NODE_TOLERANCE:
        warn(f"more than {nodes} nodes {effect}, which is about its error. {advice}")
    return firms
