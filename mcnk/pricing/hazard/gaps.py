"""Distributions of price gaps, and the functions of the gap whose means we follow."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_number
from mcnk.solvers.spectral import gauss_panels, subdivided

Function: TypeAlias = Callable[[Array], Array]
# A panel has 32 Gauss nodes, so it can span several times the integrand's scale.
_MOST_PANELS, _SCALES_IN_A_PANEL = 400, 12


class Band(NamedTuple):
    """The gaps at which a firm changes its price (the barriers ``lower`` and ``upper``), and the gap it resets to."""

    lower: float
    reset: float
    upper: float


@dataclass(frozen=True)
class Power:
    """The gap to the power 0, 1 or 2."""

    power: int

    def __call__(self, gap: Array) -> Array:
        return gap**self.power


@dataclass(frozen=True)
class Exponential:
    """exp(rate * gap)."""

    rate: float

    def __call__(self, gap: Array) -> Array:
        return np.exp(self.rate * gap)


class Measure(NamedTuple):
    """A distribution of gaps, as weights at points. If ``marginal``, it stands instead for the change in that
    distribution, per unit of a small fall in every gap."""

    points: Array
    weights: Array
    marginal: bool = False

    @property
    def mass(self) -> float:
        """The total weight. A marginal measure has none, since moving all gaps adds no firms."""
        return 0.0 if self.marginal else float(self.weights.sum())


def unit_mass(gap: float, marginal: bool = False) -> Measure:
    return Measure(np.array([gap]), np.ones(1), marginal)


def local_decay_rate(hazard: Array | float, nu: float, inflation: float, side: Array | int) -> Array:
    """Return the density's e-foldings per unit of gap, down (``side`` -1) or up (1), were the hazard constant."""
    # Away from the reset point the steady density is exp(k gap), where nu k^2 + inflation k = hazard.
    return (np.sqrt(inflation**2 + 4 * nu * hazard) + side * inflation) / (2 * nu)


@dataclass(frozen=True)
class Gaps:
    """A distribution of log price gaps, of total mass 1, for the ``initial`` of ``shock``.

    Parameters
    ----------
    density
        A function of an array of gaps.
    breaks
        The ends of the density's support, and every point between at which it has a kink or a jump.
    atoms
        Masses by gap.
    scale
        The shortest distance over which the density changes much, if that is far below the breaks' spacing.

    Examples
    --------
    Every price starts 10% too low. Under Calvo, output then decays from 0.1 at the hazard:

    >>> start = mcnk.Gaps(atoms={-0.1: 1})
    >>> mcnk.shock(mcnk.HazardModel(nu=0.005, hazard=1), 0, [0, 1], initial=start).output.round(4).tolist()
    [0.1, 0.0368]
    """

    density: Function | None = None
    breaks: Sequence[float] = ()
    atoms: Mapping[float, float] = field(default_factory=dict)
    scale: float = math.inf


def checked_distribution(gaps: Gaps) -> Gaps:
    """Return a user's distribution with its numbers checked. Its mass must be 1, and nowhere negative."""
    if gaps.density is not None and (not callable(gaps.density) or len(gaps.breaks) < 2):
        raise InputError("a density must be a function, with at least the two ends of its support as breaks.")
    atoms = {
        checked_number("an atom's gap", gap): checked_number("an atom's mass", mass)
        for gap, mass in gaps.atoms.items()
    }
    gaps = replace(gaps, atoms=atoms)
    if gaps.density is not None:
        breaks = np.unique(checked_array("breaks", gaps.breaks, longest=200)).tolist()
        gaps = replace(gaps, density=vectorised("the density", gaps.density), breaks=breaks)
    weights = measure_of(gaps).weights
    # The margins allow for the error of the integral, and for rounding in the density.
    if abs(weights.sum() - 1) > 1e-6 or weights.min() < -1e-12:
        raise InputError(
            f"the initial distribution has a mass of {weights.sum():.7g}; it must be 1, and nowhere "
            "negative. Is a break missing?"
        )
    return gaps


def vectorised(name: str, function: Callable[..., object]) -> Function:
    """Let a user's function take arrays, even if written for one number, and refuse values that are not finite."""

    def evaluate(gap: Array) -> Array:
        try:
            values = np.broadcast_to(np.asarray(function(gap), float), gap.shape)
        except (TypeError, ValueError):
            values = np.array([function(x) for x in gap.tolist()], float)
        if not np.isfinite(values).all():
            raise InputError(f"{name} is not finite at a gap of {gap[~np.isfinite(values)][0]:g}.")
        return values

    return evaluate


def measure_of(
    gaps: Gaps, marginal: bool = False, cuts: Sequence[float] = (), scale: float = math.inf
) -> Measure:
    """Return points and weights for an integrand that has kinks at ``cuts`` and varies over distances of ``scale``."""
    points, weights = np.array(list(gaps.atoms), float), np.array(list(gaps.atoms.values()), float)
    if gaps.density is not None:
        low, high = gaps.breaks[0], gaps.breaks[-1]
        longest_panel = min(_SCALES_IN_A_PANEL * min(scale, gaps.scale), (high - low) / 2)
        if high - low > _MOST_PANELS * longest_panel:
            raise NoAnswerError(
                "the distribution has features too fine to follow: the time is too short, or the drift too strong."
            )
        kinks = np.unique([*gaps.breaks, *np.clip(cuts, low, high)])
        nodes, node_weights = gauss_panels(subdivided(kinks, longest_panel))
        points, weights = np.append(points, nodes), np.append(weights, node_weights * gaps.density(nodes))
    return Measure(points, weights, marginal)


def after_shock(gaps: Gaps, size: float, band: Band) -> tuple[Gaps, float]:
    """Return the distribution after every gap falls by ``size``, and the share that leaves the band and resets."""
    atoms = {gap - size: mass for gap, mass in gaps.atoms.items() if band.lower < gap - size < band.upper}
    share_outside = sum(gaps.atoms.values()) - sum(atoms.values())
    moved, density = Gaps(), gaps.density
    if density is not None:
        lowest, highest = band.lower + size, band.upper + size  # the gaps that the shock moves to a barrier
        points, weights, _ = measure_of(replace(gaps, atoms={}), cuts=(lowest, highest))
        share_outside += weights[(points <= lowest) | (points >= highest)].sum()
        breaks = np.unique(np.clip(np.subtract(gaps.breaks, size), band.lower, band.upper))
        if len(breaks) > 1:  # some of the density is still inside the band
            moved = Gaps(lambda gap: density(gap + size), breaks.tolist(), scale=gaps.scale)
    at_reset = atoms.get(band.reset, 0.0) + share_outside
    return replace(moved, atoms=atoms | {band.reset: at_reset}), float(share_outside)
