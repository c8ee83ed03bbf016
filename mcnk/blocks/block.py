"""What every pricing block is."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

from mcnk.base.errors import InputError
from mcnk.base.report import Printable, Report, Table
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.system import System

if TYPE_CHECKING:
    from mcnk.calibration.result import AnyCalibration
    from mcnk.equations.symbolic import Equations

PREFIX = "mcnk_"
BLOCK_MARK = "mcnk pricing block"  # opens an exported block, so that a reader of its host can tell


@dataclass(frozen=True, repr=False)
class Block(Printable):
    """Equations from real marginal cost ``mc`` to inflation ``pinf`` and the frequency ``fpa``.

    ``mc`` is a log deviation, ``pinf`` is per period, and ``fpa`` is in price changes per product per year, all
    from the steady state. Every kind of block can stand wherever another does.

    Attributes
    ----------
    kind
        "exact", "nonlinear", "ped" or "calvo"; or "host", which stands for a model's own curve.
    period
        "week", "month", "quarter" or "year".
    title
        What the block is and where it comes from, in one line.
    coefficients
        The numbers that describe it. ``slope`` leaves out complementarity, which multiplies marginal cost by
        1 - complementarity. A block with no single slope has a ``reference_slope``, only to size the cost shock.
    notes
        What a reader of its results should know.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> block = mcnk.pricing_block(france, "calvo", period="quarter")
    >>> block.equations[0]
    'pinf = slope*(1 - complementarity)*mc + beta*pinf(+1)'
    >>> round(block.coefficients["theta"], 2)  # the share of prices that last the quarter
    0.73
    """

    kind: str
    period: str
    title: str
    coefficients: Mapping[str, float]
    notes: tuple[str, ...]
    _system: System  # declares fpa and the block's own names, but neither pinf nor mc
    # What build_block made it from, so that it can be built again.
    calibration: "AnyCalibration" = field(default=cast(Any, None), compare=False)
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    _mean_gap: float = 0.0  # of the nonlinear block's firms, in the steady state

    @property
    def system(self) -> System:
        """The equations, for a host that calls its variables pinf and mc."""
        if self.kind == "host":
            raise InputError(
                "the host block is a model's own Phillips curve, so it needs a whole model: --economy FILE."
            )
        return self._system

    @property
    def equations(self) -> tuple[str, ...]:
        """The equations, in Dynare's notation."""
        # The system holds only the first-order form of any nonlinear equations, so put the full ones back.
        return tuple(equation.text for equation in with_nonlinear_parts(self._system).equations)

    def symbolic(self, numeric: bool = False) -> "Equations":
        """Return the equations as a list of ``sympy.Eq``, with named coefficients or, if ``numeric``, their values.

        Each variable is a function of the period t, in the units of ``Solution``. The list shows as mathematics in
        Jupyter, and has ``t``, ``variables``, ``parameters`` and ``subs``.

        Examples
        --------
        >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        >>> mcnk.pricing_block(france, "calvo").symbolic()[0]
        Eq(pinf(t), beta*pinf(t + 1) + slope*(1 - complementarity)*mc(t))
        """
        from mcnk.equations.symbolic import sympy_equations

        system = System(variables=("pinf", "mc"), equations=()) + with_nonlinear_parts(self._system)
        system = replace(system, variables=tuple(dict.fromkeys(system.variables)))
        values = {name: float(value) for name, value in system.parameters.items()}
        return sympy_equations(system, values, levels={}, numeric=numeric)

    def _report(self) -> Report:
        return Report(self.title, [coefficient_table(self), *self.notes])


def coefficient_table(block: Block) -> Table:
    rows = [(name, value, block._system.meanings.get(name, "")) for name, value in block.coefficients.items()]
    return Table(("coefficient", "value", ""), rows)


def sizing_slope(block: Block) -> float:
    """Return a block's slope or, if it has no single one, the PED's."""
    return block.coefficients.get("slope") or block.coefficients["reference_slope"]
