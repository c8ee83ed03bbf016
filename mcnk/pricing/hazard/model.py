"""Single-product price setting with any band and any hazard of adjustment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, for_message, warn
from mcnk.base.numbers import checked_in_range, checked_integer, checked_number, spells_infinity
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.pricing.calvo_plus.distribution import stationary_distribution
from mcnk.pricing.hazard.constant_hazard import ConstantHazard
from mcnk.pricing.hazard.distribution_path import DistributionPath
from mcnk.pricing.hazard.gaps import Band, Gaps, Power
from mcnk.pricing.hazard.policy import NEGLIGIBLE_FOLDINGS, ChangeMoments, Policy
from mcnk.pricing.settings import DISCOUNT_RATE, ELASTICITY, checked_inflation, checked_settings
from mcnk.pricing.shock_response import checked_times, spell_table


class PowerHazard(NamedTuple):
    """The yearly hazard constant + coefficient * |gap| ** power."""

    constant: float
    coefficient: float
    power: float

    def __call__(self, gap: Array) -> Array:
        return self.constant + self.coefficient * abs(gap) ** self.power


@dataclass(frozen=True, repr=False)
class HazardModel(Printable):
    """A firm whose price changes at a hazard that depends on its gap, and whenever the gap leaves a band.

    The policy is given, not derived, and no shock moves it. Time is in years.

    Parameters
    ----------
    nu
        Half the yearly variance of the firm's log cost.
    hazard
        A number; (constant, coefficient, power) for constant + coefficient * |gap| ** power; or a function
        of the gap, which should be smooth except at zero.
    band
        (lower, reset, upper), where a barrier may be None. By default there are no barriers, and reset is 0.
    trend_inflation, discount_rate, elasticity, complementarity
        As in ``Parameters``.
    price_plans
        Whether firms switch freely between a high and a low price, as in Alvarez and Lippi (2022, Section 4.4).

    Examples
    --------
    Golosov-Lucas firms that reset at a gap of 10% do so 2 nu / 0.1 ** 2 times a year, always by the same amount:

    >>> model = mcnk.HazardModel(nu=0.01, band=(-0.1, 0, 0.1))
    >>> round(model.frequency, 3), round(model.std, 3), round(model.kurtosis, 3)
    (2.0, 0.1, 1.0)
    """

    nu: float
    hazard: float | Sequence[float] | Callable[..., object] = 0.0
    band: Sequence[float | None] = (None, 0.0, None)
    trend_inflation: float = 0.0
    _: KW_ONLY
    discount_rate: float = DISCOUNT_RATE
    elasticity: float = ELASTICITY
    complementarity: float = 0.0
    price_plans: bool = False
    name: str = ""
    # Where the firm chose its band for a menu cost: the model in which it chooses again, at another trend inflation.
    _chosen_at: Callable[[float], "HazardModel"] | None = field(default=None, init=False, compare=False)
    policy: Policy = field(init=False, compare=False)

    def __post_init__(self) -> None:
        nu = checked_in_range("nu", self.nu, 1e-12, 100)
        hazard, band = _checked_hazard(self.hazard), _checked_band(self.band)
        vars(self).update(checked_settings(self), nu=nu, hazard=hazard, band=band)
        vars(self)["policy"] = Policy(nu, hazard, band, self.trend_inflation)
        lower, reset, upper = band
        is_symmetric = math.isfinite(upper) and lower == -upper and reset == 0
        allows_plans = isinstance(self.hazard, float) and is_symmetric and self.trend_inflation == 0
        if self.price_plans and not allows_plans:
            raise InputError("price plans need a constant hazard, a symmetric band and no trend inflation.")

    @property
    def title(self) -> str:
        """Which model this is, in one line."""
        kind = "Constant hazard" if isinstance(self.hazard, float) else "General hazard"
        title = f"{'Price plans' if self.price_plans else kind} at {per_cent(self.trend_inflation)} trend inflation"
        return f"{self.name}: {title}" if self.name else title

    @property
    def frequency(self) -> float:
        """Price changes a year."""
        return self._moments.frequency

    @property
    def std(self) -> float:
        """The standard deviation of log price changes."""
        return 0.0 if self._has_one_size else self._moments.std

    @property
    def kurtosis(self) -> float:
        """The raw kurtosis of price changes, which is 3 for a normal distribution."""
        if self._has_one_size:
            raise NoAnswerError(
                "with one barrier and no hazard all price changes are alike, so they have no kurtosis."
            )
        return self._moments.kurtosis

    @property
    def sufficient_statistic(self) -> float:
        """Kurtosis / (6 frequency): the cumulative output per unit of a small shock, if the model is symmetric."""
        return self.kurtosis / (6 * self.frequency)

    @property
    def selection(self) -> float:
        """The rate at which output decays over the long-run hazard of a spell: 1 for Calvo, 4 for Golosov-Lucas."""
        # The slowest rate is that at which old prices die out. In a symmetric model its eigenfunction is even, and
        # leaves the mean gap alone, so output decays at the second.
        long_run_hazard, output_decay_rate = self.decay_rates(count=2)
        return float(output_decay_rate / long_run_hazard)

    def at_inflation(self, trend_inflation: float | str) -> "HazardModel":
        """Return the model at another yearly trend inflation (0.02 or "2%").

        A band that comes from a menu cost is chosen again. A given one is held fixed, as is the hazard.
        """
        inflation = checked_inflation(trend_inflation, "the new trend inflation")
        if self._chosen_at:
            return self._chosen_at(inflation)
        warn("trend inflation is moved with the band and the hazard held where they are, not chosen again.")
        return replace(self, trend_inflation=inflation)

    def decay_rates(self, count: int = 6) -> Array:
        """Return the first yearly rates at which the distribution of unchanged prices decays.

        They are minus the eigenvalues of Alvarez and Lippi (2022). Without two barriers, a constant hazard has
        one slowest rate, repeated here.
        """
        count, policy = checked_integer("count", count, 1, 30), self.policy
        if not isinstance(self.hazard, float):  # higher eigenfunctions reach further into the tails
            core = policy.effective_band(foldings=NEGLIGIBLE_FOLDINGS + 3 * count)
            return policy.spectral_method(core, degree=16).rates[:count]
        # Drift multiplies each eigenfunction by exp(-inflation gap / (2 nu)), which adds this to its rate.
        drift_rate = self.trend_inflation**2 / (4 * self.nu)
        if math.isinf(policy.width):  # of the band, so at least one barrier is absent
            # Inflation lowers gaps. If no barrier lies ahead, some prices last until the hazard ends them.
            barrier_ahead = policy.band.lower if self.trend_inflation > 0 else policy.band.upper
            return np.full(count, self.hazard + drift_rate if math.isfinite(barrier_ahead) else self.hazard)
        # Between two barriers the eigenfunctions are sine waves, with 1, 2, ... half-waves across the band.
        wave_numbers = np.arange(1, count + 1) * math.pi / policy.width
        return self.hazard + drift_rate + self.nu * wave_numbers**2

    def density(self, gap: ArrayLike) -> Array:
        """Return the stationary density of firms, per unit of the log price gap, at each gap."""
        gaps = np.asarray(gap, float)
        steady = self.policy.survivor_method().stationary()
        assert steady.density is not None
        # The density can be evaluated only on its support, and is 0 elsewhere.
        clipped = np.clip(gaps.ravel(), steady.breaks[0], steady.breaks[-1])
        return np.where(clipped == gaps.ravel(), steady.density(clipped), 0.0).reshape(gaps.shape)

    def spells(self, times: ArrayLike) -> pd.DataFrame:
        """Return the ``survival`` of a new price, and the yearly ``hazard`` that it changes, at ages in years."""
        ages, policy = checked_times(times), self.policy
        new_prices = Gaps(atoms={policy.band.reset: 1.0})
        # If firms are dropped at their first price change, the mean of gap^0 is the share that survives.
        path = DistributionPath(policy.survivor_method(), new_prices, [Power(0)], reinjection=False)
        survival, flow = path.deviations(ages).T
        at_birth = policy.hazard_function()(np.array([policy.band.reset]))  # the path gives no flow at age 0
        return spell_table(ages, survival, np.where(ages > 0, flow, at_birth))

    @property
    def _has_one_size(self) -> bool:
        """Whether all price changes are alike, as with one barrier and no hazard."""
        return self.hazard == 0 and math.isinf(self.policy.width)

    @cached_property
    def _moments(self) -> ChangeMoments:
        """A constant hazard has a closed form. Any other is solved at two degrees, to gauge the error."""
        if isinstance(self.hazard, float):
            # The closed form needs two barriers. A far or absent one is drawn in to where the density is negligible.
            method = ConstantHazard(self.hazard, self.nu, self.trend_inflation, self.policy.effective_band())
            distribution = stationary_distribution(method.process)
            return ChangeMoments(distribution.frequency, distribution.std, distribution.kurtosis)
        moments = self.policy.change_moments(degree=14)
        # At a jump in the hazard, neighbouring degrees can agree to 0.2% while both are 6% off.
        error = abs(np.divide(moments, self.policy.change_moments(degree=40)) - 1).max()
        if error > 5e-3:
            raise NoAnswerError(
                f"the hazard is too rough for the method: results would be off by about {error:.1%}. Smooth its jumps."
            )
        if error > 1e-4:
            warn(f"the hazard is not smooth, so results hold only to about {error:.2%}.")
        return moments

    def _report(self) -> Report:
        keys = ["frequency", "std"]
        if not self._has_one_size:
            keys += ["kurtosis", "sufficient_statistic", "selection"]
        rows = [(key, getattr(self, key)) for key in keys]
        return Report(self.title, [Table(("statistic", "value"), rows)])


def _checked_hazard(value: object) -> object:
    if not isinstance(value, tuple | list):
        return value if callable(value) else checked_in_range("the hazard", value, 0, 1e3)
    if len(value) != 3:
        raise InputError(f"hazard is {for_message(value)}; a power hazard is (constant, coefficient, power).")
    constant = checked_in_range("the hazard's constant", value[0], 0, 1e3)
    coefficient = checked_in_range("the hazard's coefficient", value[1], 0, 1e100)
    power = checked_in_range("the hazard's power", value[2], 0, 60)
    return PowerHazard(constant, coefficient, power) if coefficient and power else constant + coefficient


def _checked_band(value: object) -> Band:
    """Return the user's (lower, reset, upper) as an ordered ``Band``, in which an absent barrier is infinite."""
    if not isinstance(value, tuple | list) or len(value) != 3:
        raise InputError(f"band is {for_message(value)}; it must be (lower, reset, upper).")
    lower = _checked_barrier("lower", value[0], absent=-math.inf)
    upper = _checked_barrier("upper", value[2], absent=math.inf)
    reset = float(checked_number("the band's reset", value[1]))
    if not lower + 1e-6 < reset < upper - 1e-6:
        raise InputError(f"the band is {lower:g}, {reset:g}, {upper:g}; it needs lower < reset < upper.")
    return Band(lower, reset, upper)


def _checked_barrier(name: str, edge: object, absent: float) -> float:
    if str(edge).lower() == "none" or spells_infinity(str(edge).lstrip("+-")):
        return absent
    return checked_in_range(f"the band's {name}", edge, -100, 100)
