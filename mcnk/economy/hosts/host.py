"""What a model needs to know about the economy around its block."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import warn
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.economy.hosts.ties import Tie
from mcnk.equations.system import Equation, System


class Firms(NamedTuple):
    """What the pricing loss needs to know of a block. ``are_alike`` says whether all sectors share these numbers."""

    beta: float
    elasticity: float
    complementarity: float
    # The steady-state mean of log price less its frictionless level. It is left at 0 unless the block is nonlinear.
    mean_gap: float
    are_alike: bool


def _firms_of(block: Block) -> Firms:
    sectors = [firms.settings for _, firms in block.calibration.firms.parts]
    first = sectors[0]
    distinct = {(sector.discount_rate, sector.elasticity, sector.complementarity) for sector in sectors}
    return Firms(
        beta=math.exp(-first.discount_rate * length_in_years(block.period)),
        elasticity=first.elasticity,
        complementarity=first.complementarity,
        mean_gap=block._mean_gap,
        are_alike=len(distinct) == 1,
    )


class Instrument(NamedTuple):
    """The policy rate, and the position of its rule among the equations."""

    name: str
    rule: int


class Planner(NamedTuple):
    """What results say of a model under commitment or discretion. The ``silent`` shocks entered only the rule."""

    policy: str
    silent: tuple[str, ...]
    is_first_order: bool  # although the block is nonlinear
    lost_bound: bool  # a max or min went with the rule
    takes_news: bool  # whether its equations hold for shocks that are known in advance


class Host(NamedTuple):
    """An economy closed by a block.

    ``outputs`` and ``shocks`` map the labels that results show to the system's names. ``settable`` are the
    parameters that a user may change: the block's own follow from the calibration. ``loss`` is the
    default for optimal policy. Plots rescale variables only where their units are known.
    """

    name: str
    system: System
    outputs: Mapping[str, str]
    shocks: Mapping[str, str]
    settable: tuple[str, ...]
    positive: tuple[str, ...]
    loss: Mapping[str, float]
    block: Block
    known_units: bool = True
    fixed: Mapping[str, str] = {}  # why some of the settable parameters cannot be changed after all
    notes: tuple[str, ...] = ()
    # Where blocks join the economy. By default one block does, with no prefix on its names, and in fractions.
    ties: tuple[Tie, ...] = (Tie(inflation="pinf", marginal_cost="mc", prefix="", unit=1.0),)
    instrument: Instrument | None = None
    free_rule: Equation | None = None  # the rule as it was before it got a floor
    planner: Planner | None = None

    @property
    def firms(self) -> Firms:
        return _firms_of(self.block)

    @property
    def is_four_equation(self) -> bool:
        """Whether this is the built-in four-equation model, the only economy whose units are known."""
        return self.known_units

    @property
    def has_floor(self) -> bool:
        """Whether the parameter ``floor`` bounds the instrument."""
        return self.free_rule is not None

    @property
    def without_floor(self) -> System:
        """The model's equations with the policy rule as it was before the parameter ``floor`` bounded the rate."""
        if self.instrument is None or self.free_rule is None:
            return self.system
        equations = list(self.system.equations)
        equations[self.instrument.rule] = self.free_rule
        parameters = {name: value for name, value in self.system.parameters.items() if name != "floor"}
        return replace(self.system, equations=tuple(equations), parameters=parameters)

    @property
    def without_rule(self) -> System:
        """The system without its instrument's rule, and so one equation short: what a planner must obey."""
        assert self.instrument
        system, rule = self.without_floor, self.instrument.rule
        return replace(system, equations=system.equations[:rule] + system.equations[rule + 1 :])

    def warn_of_shock(self, shock: str) -> None:
        """Say so if a shock has lost its effect with the rule."""
        if self.planner and self.is_silent(shock):
            warn(f"the shock {shock} acts only through the rule, which {self.planner.policy} replaces.")

    def is_silent(self, shock: str) -> bool:
        return self.planner is not None and shock in self.planner.silent
