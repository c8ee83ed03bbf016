"""What every pricing block is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mcnk.base.errors import InputError, located
from mcnk.base.report import Printable, Report, Table
from mcnk.equations.syntax import parse, symbols
from mcnk.equations.system import Equation, System

PREFIX = "mcnk_"
BLOCK_MARK = "mcnk pricing block"  # opens an exported block, so that a reader of its host can tell
MEANINGS = {
    "pinf": "inflation per period, deviation from trend",
    "mc": "log real marginal cost, deviation from steady state",
    "fpa": "price changes per product per year, deviation from steady state",
    "complementarity": "weight of the aggregate price in the target price",
}


@dataclass(frozen=True, repr=False)
class Block(Printable):
    """Linear equations from real marginal cost ``mc`` to inflation ``pinf`` and the frequency ``fpa``.

    Every kind of block can stand wherever another does.

    Attributes
    ----------
    kind
        "ped", "exact" or "calvo".
    period
        "week", "month", "quarter" or "year".
    title
        What the block is and where it comes from, in one line.
    coefficients
        The numbers that describe it. ``slope`` leaves out complementarity, which multiplies marginal cost by
        1 - complementarity. A block with no single slope has a ``reference_slope``, only to size the cost shock.
    notes
        What a reader of its results should know.
    """

    kind: str
    period: str
    title: str
    coefficients: Mapping[str, float]
    notes: tuple[str, ...]
    _system: System  # declares fpa and the block's own names, but neither pinf nor mc

    @property
    def equations(self) -> tuple[str, ...]:
        """The equations, in Dynare's notation."""
        return tuple(equation.text for equation in self._system.equations)

    def _report(self) -> Report:
        return Report(self.title, [coefficient_table(self), *self.notes])


def coefficient_table(block: Block) -> Table:
    """Lay out a block's coefficients with their meanings."""
    rows = [(name, value, block._system.meanings.get(name, "")) for name, value in block.coefficients.items()]
    return Table(("coefficient", "value", ""), rows)


def sizing_slope(block: Block) -> float:
    """Return the slope by which the four-equation model sizes its cost shock."""
    return block.coefficients.get("slope") or block.coefficients["reference_slope"]


def own_system(block: Block) -> System:
    """Return the block's equations, for a host that itself calls its variables pinf and mc."""
    return block._system


def attached_system(block: Block, inflation: str, marginal_cost: str) -> System:
    """Return the block with every name prefixed, tied to two expressions in a host's names."""
    ties = []
    for port, what, expression in (("pinf", "inflation", inflation), ("mc", "marginal cost", marginal_cost)):
        with located(what):
            text = " ".join(str(expression).split())
            if not list(symbols(parse(text))):
                raise InputError(f"{text!r} holds no variable of the host model.")
        ties.append(Equation(f"{PREFIX}{port} = {text}", f"mcnk: {what} of the host", what))
    with_ports = replace(block._system, variables=("pinf", "mc", *block._system.variables))
    return System((), tuple(ties)) + with_ports.prefixed(PREFIX, "mcnk")
