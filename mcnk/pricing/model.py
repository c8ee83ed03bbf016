"""What mcnk asks of a firm.

A new kind of firm is two frozen dataclasses: its ``FirmParameters``, which ``calibrate`` takes, and the
``PricingModel`` that they solve to. It overrides what it can answer, and the rest is refused by name.
tests/pricing/test_toy_firm.py has a whole one.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, NoReturn

from mcnk.base.errors import InputError
from mcnk.base.periods import length_in_years
from mcnk.base.report import Printable, Report, Table
from mcnk.equations.system import System
from mcnk.pricing.calvo import calvo_coefficients
from mcnk.pricing.settings import SHARED_SETTINGS, Settings

if TYPE_CHECKING:  # the kernels load SciPy, which reading a file or measuring quotes does not need
    from mcnk.linear.kernels import Kernels, Response, Transforms

THRESHOLD_MEANINGS = {
    "lower": "log price gap at which a firm pays to raise its price",
    "reset": "gap that it chooses at any price change",
    "upper": "gap at which it pays to cut its price",
}
FIRST_ORDER_NOTE = (
    "Responses and scenarios use the nonlinear block in full. Variances, rules, sweeps, pass-through and estimates use "
    "its first-order approximation. That is not the exact block, since firms here review prices only once a period: "
    "`mcnk accuracy` gives the gap."
)
_STEEPEST_DECAY = 20.0  # per period; past it the slope is just a huge number


class UnansweredError(InputError):
    """A question that this kind of firm does not answer."""


class FirmParameters:
    """All that describes a firm, with time in years. ``dataclasses.replace`` and ``solve`` rebuild it."""

    trend_inflation: float
    discount_rate: float
    elasticity: float
    complementarity: float
    name: str
    nu: float | None  # None if the firm leaves the size of its shocks open
    meanings: ClassVar[Mapping[str, str]]  # of the parameters that are not settings

    @property
    def model(self) -> str:
        """The name of this kind of firm."""
        raise NotImplementedError

    def solve(self) -> "PricingModel":
        """Return the firms in their steady state."""
        raise NotImplementedError


class Curve(NamedTuple):
    """One period's equations from ``mc`` to ``pinf`` and ``fpa``. The system declares neither of the first two."""

    name: str
    system: System
    coefficients: Mapping[str, float]
    notes: tuple[str, ...] = ()
    mean_gap: float = 0.0  # in the steady state of nonlinear equations


class GapPolicy(NamedTuple):
    """How a gap moves and ends: half its yearly variance, the yearly rate of resets, and (lower, reset, upper)."""

    nu: float | None
    hazard: float | Callable[..., object]  # a number, or a function of the gap
    band: tuple[float | None, float, float | None]


class PricingModel(Printable):
    """Firms in their steady state. Rates are yearly, and gaps are logs.

    ``frequency``, ``thresholds``, ``half_band``, ``pricing_loss`` and ``transforms`` are required.
    """

    parameters: FirmParameters
    frequency: float
    trend_notes: tuple[str, ...] = ()  # what it costs to solve the firms without their trend, if they are

    # The steady state

    @property
    def thresholds(self) -> Mapping[str, float | None]:
        """The steady gap at each threshold, in the order of the kernels' last axis. None hides one from results.

        The kernels may have more, which need no name. The exact block then substitutes them all out.
        """
        raise NotImplementedError

    @property
    def half_band(self) -> float:
        """Half the range of gaps that firms bear, which limits first order. It is infinite if only time matters."""
        raise NotImplementedError

    @property
    def pricing_loss(self) -> dict[str, float | None]:
        """The ``dispersion`` and ``menu_costs`` losses, as shares of output. One that is left open is None."""
        raise NotImplementedError

    @property
    def settings(self) -> Settings:
        """The parameters that every kind of firm has."""
        return Settings(*(getattr(self.parameters, key) for key in SHARED_SETTINGS))

    @property
    def parts(self) -> Sequence[tuple[float, "PricingModel"]]:
        """Each kind of firm in the economy, after its share of spending."""
        return [(1.0, self)]

    @property
    def moments(self) -> dict[str, float | None]:
        """The statistics of price changes that these firms settle."""
        return {"frequency": self.frequency, "mean": self.settings.trend_inflation / self.frequency}

    @property
    def free_frequency(self) -> float:
        """The part of the frequency that no shock can stop."""
        return self.frequency

    @property
    def decay_rate(self) -> float:
        """The rate at which gaps close, which under Calvo is the frequency. It only sizes shocks and warnings."""
        return self.frequency

    def reference_slope(self, period: str) -> float:
        """Return the slope of the Calvo curve whose gaps close as fast."""
        decay_rate = min(self.decay_rate, _STEEPEST_DECAY / length_in_years(period))
        return calvo_coefficients(decay_rate, self.settings.discount_rate, period)["slope"]

    # First order

    def transforms(self) -> "Transforms":
        """Return the first-order responses in continuous time."""
        raise NotImplementedError

    def kernels(self, step: float) -> "Kernels":
        """Return the first-order responses, for a period of ``step`` years."""
        from mcnk.linear.kernels import discrete_time_kernels

        return discrete_time_kernels(self.transforms(), step)

    @property
    def mean_gap(self) -> float:
        """The steady mean gap, which the dispersion between sectors needs."""
        self.refuse("mean price gap, which price dispersion needs")

    def dispersion_response(self, step: float, on_price_level: float = 0.0) -> "Response":
        """Return the response to each threshold of log dispersion, which is elasticity/2 times the gaps' variance,
        plus ``on_price_level`` times that of the price level. It needs a ``variance`` among the transforms."""
        from mcnk.linear.kernels import PRICE_LEVEL, Response, step_response

        kernels, transforms = self.kernels(step), self.transforms()
        if not hasattr(transforms, "variance"):
            self.refuse("price dispersion", "Use a model in which dispersion costs no output.")
        variance = step_response(transforms, transforms.variance, step, len(kernels))
        price = Response(kernels.gains[PRICE_LEVEL], kernels.backward[:, PRICE_LEVEL])
        on_variance = self.settings.elasticity / 2
        gains = on_variance * variance.gains + on_price_level * price.gains
        return Response(gains, tail=on_variance * variance.tail + on_price_level * price.tail)

    def ped(self, period: str, index: int | None) -> Curve:
        """Return the PED on this eigenfunction, or on the default one."""
        self.refuse("PED, which is Calvo-plus's alone", "Use the exact block.")

    # Large shocks

    @property
    def has_nonlinear_block(self) -> bool:
        """Whether each kind of firm overrides ``nonlinear``."""
        return all(type(firms).nonlinear is not PricingModel.nonlinear for _, firms in self.parts)

    def nonlinear(self, period: str, nodes: int | None) -> Curve:
        """Return the nonlinear equations, with a ``pricing_loss``, on this many nodes or on enough."""
        self.refuse("nonlinear block", "Use the exact block for small shocks, or another kind of firm.")

    @property
    def cost_of_change(self) -> float:
        """The output that one more price change a year costs."""
        if self.pricing_loss["menu_costs"]:
            self.refuse("single menu cost, which price dispersion needs", "Use the exact block.")
        return 0.0

    def gap_policy(self) -> GapPolicy:
        """Return the policy that gives the response to a lasting cost shock of any size."""
        self.refuse("response to a large lasting shock", "`mcnk passthrough` gives that to a small one.")

    def refuse(self, what: str, advice: str = "") -> NoReturn:
        """Say that this kind of firm cannot answer."""
        raise UnansweredError(f"the {self.parameters.model} model has no {what}. {advice}".strip())

    def _report(self) -> Report:
        rows = [(name, gap, THRESHOLD_MEANINGS.get(name, "")) for name, gap in self.thresholds.items()]
        return Report("Steady state", [Table(("threshold", "value", ""), rows)])


class WithSizes(PricingModel):
    """Firms that have each statistic of price changes as an attribute."""

    @property
    def moments(self) -> dict[str, float | None]:
        return {key: getattr(self, key) for key in ("frequency", "std", "kurtosis", "mean", "mean_absolute")}
