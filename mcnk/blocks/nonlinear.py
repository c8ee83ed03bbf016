"""The nonlinear block: the calibrated menu-cost firm in discrete time, reviewing its price once a period.

Nodes are the price gaps, across the band of inaction, at which firms are tracked.
"""

from dataclasses import replace

from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.exact import SLOPE_MEANING, reference_slope
from mcnk.calibration.result import Calibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import System
from mcnk.pricing.calvo_plus.nonlinear.between import SectorDispersion
from mcnk.pricing.calvo_plus.nonlinear.dispersion import Dispersion
from mcnk.pricing.calvo_plus.nonlinear.firms import FEWEST_NODES, MAX_NODES, Firms, enough_nodes
from mcnk.pricing.calvo_plus.steady_state import THRESHOLD_MEANINGS

FIRST_ORDER_NOTE = (
    "Responses and scenarios use the nonlinear block in full. Variances, rules, sweeps, pass-through and estimates use "
    "its first-order approximation. That is not the exact block, since firms here review prices only once a period: "
    "`mcnk accuracy` gives the gap."
)
MOST_NODES_IN_ALL = 300
# How far more nodes may move the steady state, relatively: without a warning, and at all.
_NODE_TOLERANCE, _MOST_NODE_ERROR = 1e-4, 0.01
_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    **THRESHOLD_MEANINGS,
    "nodes": "on the band of inaction",
    "share": "of prices that change in a period",
}


def nonlinear_block(calibration: Calibration, period: str, nodes: int | None) -> Block:
    """Build the nonlinear block on this number of nodes or, given None, on enough that more would change nothing."""
    parameters = calibration.parameters
    years_per_period = length_in_years(period)
    title = f"Nonlinear block, {period}ly, for {calibration.title}"
    if nodes is not None:
        nodes = checked_integer("nodes", nodes, FEWEST_NODES, MAX_NODES)
    if parameters.menu_cost is None:
        return _calvo_block_with_loss(calibration, period, title)

    if nodes is None:
        firms = enough_nodes(calibration.steady_state, years_per_period)
    else:
        firms = _firms_on_given_nodes(calibration, years_per_period, nodes)
    # fpa is the frequency of price adjustment, and pricing_loss the output lost to price dispersion and menu costs.
    declarations = System(
        variables=("fpa", "pricing_loss"),
        equations=(),
        parameters={"complementarity": parameters.complementarity},
        meanings=_MEANINGS,
    )
    # The system gets the firms' equations linearised, and keeps the firms themselves for nonlinear paths.
    system = with_linear_approximation(firms, declarations)
    # This block has no single slope, so the default cost shock is sized by the PED's, the one-eigenfunction curve.
    coefficients = {"reference_slope": reference_slope(calibration, period), "nodes": firms.nodes}
    coefficients |= firms.steady_state.band_and_share  # the thresholds, and the share of prices that change
    return Block(
        kind="nonlinear",
        period=period,
        title=title,
        coefficients=coefficients,
        notes=(FIRST_ORDER_NOTE,),
        _system=system,
        _mean_gap=firms.steady_state.mean_gap,
    )


def _calvo_block_with_loss(calibration: Calibration, period: str, title: str) -> Block:
    """Build the nonlinear block of firms with no menu cost: Calvo's curve, plus a nonlinear loss from dispersion."""
    calvo = calvo_block(calibration, period)
    # theta is the share of firms that keep their price in a period, and beta the discount factor.
    theta, beta = calvo.coefficients["theta"], calvo.coefficients["beta"]
    drift = calibration.parameters.trend_inflation * length_in_years(period)
    loss = Dispersion(keep=theta, drift=drift, elasticity=calibration.parameters.elasticity)
    calvo_system = calvo.system + System(variables=("pricing_loss",), equations=())
    system = with_linear_approximation(loss, calvo_system)  # adds the equations of the loss
    note = (
        "Without a menu cost the nonlinear block is the Calvo curve, and only the pricing loss is nonlinear."
    )
    # A new price is above its target by drift * beta theta / (1 - beta theta). It then falls behind by the drift in
    # each period, and the mean age of a price is theta / (1 - theta) periods.
    mean_gap = drift * (beta * theta / (1 - beta * theta) - theta / (1 - theta))
    return replace(calvo, kind="nonlinear", title=title, notes=(note,), _system=system, _mean_gap=mean_gap)


def between_loss(block: Block, elasticity: float) -> System:
    """Return a sector's part in the dispersion between sectors, as a function of its relative ``price``.
    The ``elasticity`` is that of substitution between sectors."""
    # That part is elasticity/2 * price * (2 * mean gap + price), with the steady-state mean gap of its firms.
    return SectorDispersion(elasticity, block._mean_gap).to_first_order()


def check_node_count(system: System) -> None:
    """Refuse sectors that have too many nodes between them."""
    # A part is a group of nonlinear equations: the firms of one sector, or a loss, which has no nodes.
    total = sum(part.source.nodes for part in system.parts)
    if total > MOST_NODES_IN_ALL:
        raise NoAnswerError(
            f"these sectors' nonlinear blocks have {total:,} nodes in all, and the limit is {MOST_NODES_IN_ALL}. "
            "Use fewer sectors, a longer period or the exact block."
        )


def _firms_on_given_nodes(calibration: Calibration, years_per_period: float, nodes: int) -> Firms:
    """Solve the firms' problem on the user's number of nodes. Refuse too few."""
    advice = "Leave out --nodes, and mcnk picks enough."
    try:
        firms = Firms.on_nodes(calibration.steady_state, years_per_period, nodes, chosen=True)  # by the user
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
