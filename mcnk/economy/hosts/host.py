"""What a model needs to know about the economy around its block."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import warn
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.economy.hosts.ties import Tie
from mcnk.equations.system import Equation, System


class Firms(NamedTuple):
    """What the pricing loss needs to know of a block. ``beta`` is per period, and the ``elasticity`` that of demand."""

    beta: float
    elasticity: float
    complementarity: float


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
    parameters that a user may change: the block's own follow from the calibration.
    """

    name: str
    system: System
    outputs: Mapping[str, str]
    shocks: Mapping[str, str]
    settable: tuple[str, ...]
    block: Block
    positive: tuple[str, ...] = ()
    is_four_equation: bool = True  # only then are its units known, so that plots rescale the variables
    fixed: Mapping[str, str] = {}  # why some of the settable parameters cannot be changed after all
    notes: tuple[str, ...] = ()
    # Where blocks join the economy. By default one block does, with no prefix on its names, and in fractions.
    ties: tuple[Tie, ...] = (Tie(inflation="pinf", marginal_cost="mc", prefix="", unit=1.0),)
    instrument: Instrument | None = None
    free_rule: Equation | None = None  # the rule as it was before it got a floor
    planner: Planner | None = None

    @property
    def firms(self) -> Firms:
        settings = self.block.calibration.firms.settings  # with sectors, the first one's
        beta = math.exp(-settings.discount_rate * length_in_years(self.block.period))
        return Firms(beta, settings.elasticity, settings.complementarity)

    @property
    def has_floor(self) -> bool:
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

    def rows_of(self, labels: Iterable[str]) -> list[int]:
        """Return where some reported variables stand in the system."""
        return [self.system.variables.index(self.outputs[label]) for label in labels]

    def warn_of_shock(self, shock: str) -> None:
        if self.planner and self.is_silent(shock):
            warn(f"the shock {shock} acts only through the rule, which {self.planner.policy} replaces.")

    def is_silent(self, shock: str) -> bool:
        return self.planner is not None and shock in self.planner.silent
