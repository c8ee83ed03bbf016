"""The primary eigenfunction discretisation: Theorem 2 and Proposition 3 of Adams (2026, draft of 13 March).

It keeps one eigenfunction of the distribution of gaps, which leaves an equation for inflation and one for fpa.
"""

import math
from typing import TYPE_CHECKING

from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import length_in_years
from mcnk.base.report import per_cent
from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo import CALVO_MEANINGS, calvo_coefficients
from mcnk.pricing.model import Curve

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState

DEFAULT_INDEX = 2  # of the eigenfunction; without inflation, the first that moves the price level
_EQUATIONS = (
    Equation(
        "pinf = slope*(1 - complementarity)*mc + beta*pinf(+1) + epsilon/theta*(fpa - theta*beta*fpa(+1))",
        "Phillips curve",
    ),
    Equation(
        "fpa = psi_pi*(pinf - theta*pinf(-1)) + (theta + (1 - theta)*psi_pi*epsilon)*fpa(-1)",
        "Frequency of price adjustment",
    ),
)
_MEANINGS = CALVO_MEANINGS | {
    "epsilon": "effect of the frequency on the price level",
    "psi_p": "effect of the reset price on the frequency",
    "psi_pi": "effect of inflation on the frequency",
}
_MAX_INFLATION = 0.10  # Adams's Section 5.3 advises the full solution above this trend inflation
_MAX_DRIFT_SHARE = 0.25  # of the eigenvalue; the paper's calibration reaches it at that inflation


def ped_curve(state: "SteadyState", period: str, index: int | None) -> Curve:
    index = DEFAULT_INDEX if index is None else checked_integer("index", index, low=1, high=1000)
    coefficients = ped_coefficients(state, period, index)
    _warn_if_out_of_range(state, index, coefficients["psi_pi"])
    values = {key: value for key, value in coefficients.items() if key != "psi_p"}  # it is in no equation
    values["complementarity"] = state.parameters.complementarity
    name = "PED block" if index == DEFAULT_INDEX else f"PED block on eigenfunction {index}"
    return Curve(name, System(("fpa",), _EQUATIONS, values, meanings=_MEANINGS), coefficients)


def eigenvalue(state: "SteadyState", index: int) -> float:
    """Return the yearly decay rate of an eigenfunction of the gaps' distribution, equation (29)."""
    if state.parameters.menu_cost is None:  # under Calvo, gaps die out as prices change
        return state.frequency
    zeta, nu, inflation, below, above = state.process
    return zeta + inflation**2 / (4 * nu) + nu * (index * math.pi / (below + above)) ** 2


def ped_coefficients(state: "SteadyState", period: str, index: int) -> dict[str, float]:
    """Return the PED's coefficients, per period."""
    decay_rate = eigenvalue(state, index)
    coefficients = calvo_coefficients(decay_rate, state.parameters.discount_rate, period)
    # Without inflation the reset price is in the middle of the band, where an even eigenfunction is zero.
    is_symmetric = state.parameters.trend_inflation == 0 and index % 2 == 0
    if state.parameters.menu_cost is None or is_symmetric:  # the frequency does not move
        return coefficients | {"epsilon": 0.0, "psi_p": 0.0, "psi_pi": 0.0}

    (_, nu, inflation, below, above), distribution = state.process, state.distribution
    # The eigenfunction is exp(-tilt x) sin(wavenumber (x + below)), with x measured from the reset point.
    tilt, wavenumber = inflation / (2 * nu), index * math.pi / (below + above)
    # Equations (162)-(165), without the factor that they share. Each xi is the eigenfunction's loading on the
    # frequency, the reset point or a barrier.
    xi_frequency = math.sin(wavenumber * below)
    xi_reset = distribution.frequency * (tilt * xi_frequency + wavenumber * math.cos(wavenumber * below))
    # The flows are the yearly price changes at each barrier. They underflow near Calvo, so they come as logs.
    xi_lower = -wavenumber * math.exp(distribution.log_lower_flow - tilt * below)
    xi_upper = (-1) ** index * wavenumber * math.exp(distribution.log_upper_flow + tilt * above)
    xi_price = xi_reset + xi_lower - xi_upper  # the loading when all three move together
    # Zero up to rounding, beside wavenumber * frequency, the scale of its terms.
    if abs(xi_price) < 1e-9 * wavenumber * distribution.frequency:
        raise NoAnswerError(
            f"eigenfunction {index} does not move the price level at {per_cent(inflation)} trend inflation, "
            "so it gives no PED. Without inflation only even indices do."
        )

    one_minus_theta = -math.expm1(-decay_rate * length_in_years(period))
    epsilon = one_minus_theta * xi_frequency / xi_price
    # The density's slope at each barrier, where the flow of price changes is nu times its absolute value.
    lower_slope, upper_slope = distribution.lower_flow / nu, -distribution.upper_flow / nu
    # When both barriers rise by one unit, this is the extra flow through them, averaged over a short period. The first
    # term comes from diffusion, and the second corrects it for drift.
    psi_p = 2 * math.sqrt(nu / (math.pi * length_in_years(period))) * (lower_slope + upper_slope)
    psi_p += inflation / 2 * (upper_slope - lower_slope)
    # With p the price level and p* the reset price, p = theta p(-1) + (1 - theta) p* + epsilon fpa, and fpa = theta
    # fpa(-1) + psi_p (p* - p*(-1)). Eliminating p* gives the second of _EQUATIONS, and psi_pi.
    psi_pi = psi_p / (one_minus_theta + psi_p * epsilon)
    return coefficients | {"epsilon": epsilon, "psi_p": psi_p, "psi_pi": psi_pi}


def _warn_if_out_of_range(state: "SteadyState", index: int, psi_pi: float) -> None:
    if state.parameters.menu_cost is None:  # Calvo, for which the PED is exact
        return
    nu, inflation = state.process.nu, state.process.inflation
    if abs(inflation) > 1e-9 and psi_pi * inflation < 0:
        reason = f"its psi_pi of {psi_pi:.4g} moves the frequency the wrong way"
    elif abs(inflation) > _MAX_INFLATION:
        reason = f"it loses accuracy beyond {per_cent(_MAX_INFLATION)}"
    elif inflation**2 / (4 * nu) > _MAX_DRIFT_SHARE * eigenvalue(state, index):
        reason = "the drift is large beside the noise in firms' costs"
    else:
        return
    warn(
        f"the PED is out of its range at {per_cent(inflation)} trend inflation: {reason}. Use the exact block."
    )
