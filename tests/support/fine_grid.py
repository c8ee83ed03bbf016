"""The menu-cost model in discrete time on a plain fixed grid, with a min operator. It shares no code with mcnk."""

import numpy as np
from scipy.signal import fftconvolve

SPACING = 2e-4
GAPS = np.arange(-4000, 4001) * SPACING


def on_fine_grid(parameters, step, inflation, marginal_cost, rest=150):
    """Return the deviations of the mean gap, the yearly frequency and the loss, given two aggregate paths."""
    p, keep = parameters, np.exp(-parameters.zeta * step)
    cost, spread = p.menu_cost / (p.elasticity * (p.elasticity - 1) * step), np.sqrt(2 * p.nu * step)
    drifts = p.trend_inflation * step + np.pad(inflation, rest)
    targets = (1 - p.complementarity) * np.pad(marginal_cost, rest)

    def spread_out(values, shift):
        kernel = np.exp(-(((GAPS - shift) / spread) ** 2) / 2)
        return fftconvolve(values, kernel / kernel.sum(), "same")

    policies, later = [], np.zeros_like(GAPS)
    for drift, target in zip(drifts[::-1], targets[::-1], strict=True):
        value = (GAPS - target) ** 2 / 2 + np.exp(-p.discount_rate * step) * later
        low, middle, high = value[(best := value.argmin()) - 1 : best + 2]
        offset = (low - high) / (2 * (low - 2 * middle + high))
        excess = value - (middle - (low - high) * offset / 4) - cost
        policies.append((best + offset, np.clip(0.5 - excess / (abs(np.gradient(excess)) + 1e-30), 0, 1)))
        later = keep * spread_out(np.minimum(excess, 0), drift)

    # The shock is a surprise, so before it firms follow the policy that they have after it.
    policies[-rest:] = [policies[rest]] * rest
    mass, figures = np.eye(1, len(GAPS), len(GAPS) // 2)[0], []
    for drift, (reset, stays) in zip(drifts, policies[::-1], strict=True):
        mass = keep * stays * spread_out(mass, -drift)
        share = 1 - mass.sum()
        mass += share * np.clip(1 - abs(np.arange(len(GAPS)) - reset), 0, 1)
        variance = mass @ GAPS**2 - (mass @ GAPS) ** 2
        figures.append((mass @ GAPS, share / step, p.elasticity * (variance / 2 + cost * share)))
    figures = np.array(figures)
    return (figures[rest : rest + len(inflation)] - figures[rest // 2]).T
