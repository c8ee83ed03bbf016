"""Join the sectors' blocks into one.

A sector's firms aim at (1 - c) times nominal cost plus c times the aggregate price. Measured against the
sector's own price, that is (1 - c) mc less its relative price. The relative prices average to zero, and that
equation defines aggregate inflation; averaging the sectors' inflation instead would add a unit root. The nonlinear
block's loss is the dispersion and menu costs within sectors, plus the dispersion between them.

Here c is the complementarity, mc real marginal cost, and fpa the frequency of price changes.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from mcnk.blocks.block import Block, sizing_slope
from mcnk.blocks.nonlinear import between_loss, check_node_count
from mcnk.calibration.result import SectorCalibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System

_MEANINGS = {
    "weight": "share of spending",
    "price": "log price relative to the aggregate",
    "reference_slope": "weighted geometric mean of the sectors' slopes, which only sizes the cost shock",
    "order": "most states on a side in any sector",
    "nodes": "most nodes in any sector",
    "error": "largest error of any sector's block on its own",
}
_MEAN_ELASTICITY_NOTE = (
    "The sectors' elasticities differ, so pricing_loss values the dispersion between sectors at their weighted "
    "mean, {:.3g}."
)


def sector_block(calibration: SectorCalibration, blocks: Mapping[str, Block]) -> Block:
    """Return the economy's pricing block: the sectors' blocks, all of one kind, joined through their relative
    prices.
    """
    weights = calibration.weights
    first_block = next(iter(blocks.values()))
    # A system's parts are its groups of nonlinear equations. Only the nonlinear block has any, and a pricing loss.
    has_loss = bool(first_block.system.parts)
    elasticities = {name: sector.parameters.elasticity for name, sector in calibration.sectors.items()}
    mean_elasticity = sum(weights[name] * value for name, value in elasticities.items())

    prefixes = [f"s{position}_" for position in range(1, len(blocks) + 1)]
    system = _aggregate_equations(prefixes, has_loss)
    for prefix, (name, block) in zip(prefixes, blocks.items(), strict=True):
        # A block's own system uses pinf and mc without declaring them. Adding systems joins their names and equations.
        declarations = System(
            variables=("pinf", "mc", "price"), equations=(), parameters={"weight": weights[name]}
        )
        sector_system = declarations + block.system
        if has_loss:
            # The variable between_loss: this sector's share in the dispersion between sectors, from its price.
            sector_system += between_loss(block, mean_elasticity)
        meanings = {
            key: f"{name}: {meaning}" for key, meaning in {**_MEANINGS, **sector_system.meanings}.items()
        }
        # Each name gets the prefix, as in s1_pinf, and each equation's tag gets the sector's name.
        prefixed_system = replace(sector_system, meanings=meanings).prefixed(prefix, label=name)
        system += _sector_price_and_cost(prefix, name) + prefixed_system
    check_node_count(system)  # refuses too many grid points over all the sectors' nonlinear blocks

    notes = _joint_notes(blocks)
    if has_loss and len(set(elasticities.values())) > 1:
        notes.append(_MEAN_ELASTICITY_NOTE.format(mean_elasticity))
    kind_and_period, _, _ = first_block.title.partition(", for ")  # such as "PED block, monthly"
    return Block(
        kind=first_block.kind,
        period=first_block.period,
        title=f"{kind_and_period}, for {calibration.title}",
        coefficients=_joint_coefficients(blocks, weights),
        notes=tuple(notes),
        _system=system,
        # The steady-state mean of log price less frictionless log price. Only the nonlinear block sets it.
        _mean_gap=sum(weights[name] * block._mean_gap for name, block in blocks.items()),
    )


def _aggregate_equations(prefixes: list[str], has_loss: bool) -> System:
    """Write the weighted sums over the sectors: of relative prices (zero), of fpa and, if ``has_loss``, of the loss.

    ``prefixes`` start each sector's names, as in s1_price.
    """

    def weighted_sum(name: str) -> str:
        return " + ".join(f"{prefix}weight*{prefix}{name}" for prefix in prefixes)

    equations = (
        Equation(f"0 = {weighted_sum('price')}", "Aggregate price level"),
        Equation(f"fpa = {weighted_sum('fpa')}", "Aggregate frequency"),
    )
    system = System(("fpa",), equations, meanings=MEANINGS | _MEANINGS)
    if has_loss:
        loss = f"pricing_loss = {weighted_sum('pricing_loss')} + {weighted_sum('between_loss')}"
        system += System(("pricing_loss",), (Equation(loss, "Aggregate loss"),))
    return system


def _sector_price_and_cost(prefix: str, name: str) -> System:
    """Write one sector's relative price and its real marginal cost."""
    price = f"{prefix}price"
    equations = (
        Equation(f"{price} = {price}(-1) + {prefix}pinf - pinf", f"{name}: Relative price"),
        # This is (1 - c) sector's mc = (1 - c) mc - relative price, as in the module's docstring.
        Equation(f"{prefix}mc = mc - {price}/(1 - {prefix}complementarity)", f"{name}: Real marginal cost"),
    )
    return System(variables=(), equations=equations)


def _joint_coefficients(blocks: Mapping[str, Block], weights: Mapping[str, float]) -> dict[str, float]:
    """Return the weighted geometric mean of the sectors' Phillips slopes, with the largest of their blocks'
    ``order`` (states), ``error`` and ``nodes`` (grid points), where they have these.
    """
    # ``sizing_slope`` is a block's slope in marginal cost, or its reference_slope if it has no single one.
    log_slope = sum(weights[name] * math.log(sizing_slope(block)) for name, block in blocks.items())
    coefficients = {"reference_slope": math.exp(log_slope)}
    for key in ("order", "error", "nodes"):
        values = [block.coefficients[key] for block in blocks.values() if key in block.coefficients]
        if values:
            coefficients[key] = max(values)
    return coefficients


def _joint_notes(blocks: Mapping[str, Block]) -> list[str]:
    """Return the sectors' notes: once if all have the same, and otherwise each under its sector's name."""
    distinct = {block.notes for block in blocks.values()}
    if len(distinct) == 1:
        return list(distinct.pop())
    notes = []
    for name, block in blocks.items():
        notes += [f"{name}: {note}" for note in block.notes]
    return notes
