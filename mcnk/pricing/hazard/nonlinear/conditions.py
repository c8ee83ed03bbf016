"""The model's equations and their derivatives on arrays, for many periods at once.

Firms review prices once a period. Before a review a gap falls by inflation d and takes a normal step, whose density
is phi and whose distribution function is Phi. A firm then keeps its price if no free change comes, and no offer under
its gain from a reset. Each gap x_i rides on one level of that gain, cost z_i^2, where (z_i, w_i) is the Gauss rule of
``offers`` and q_i = 2 cost z_i w_i. With m the target, s the reset point, a prime for the next period and a minus for
the last:

    u(x) = x - m + beta keep sum_j q_j phi(x'_j + d' - x)           the slope of the firm's cost
    W(x) = (x - m)^2/2 - beta keep sum_j q_j Phi(x'_j + d' - x)     that cost, up to a constant
    u(s) = 0        W(x_i) = W(s) + cost z_i^2
    h_i = keep q_i/u(x_i) [sum_j h-_j phi(x_i + d - x-_j) + F- phi(x_i + d - s-)]     the mass that keeps its price
    F = 1 - sum_i h_i        sum_i h_i x_i + F s = mean gap, which fixes inflation

The rule ends at z = cap, so any firm can reset for cost cap^2. A firm that may pay expects to bear the lesser of its
gain and the best offer. Less the gains that are forgone, that is what is paid:

    paid = keep [mean offer - sum_i q_i (sum_j h-_j Phi(x_i + d - x-_j) + F- Phi(x_i + d - s-))] - cost sum_i h_i z_i^2

The unknowns are log|x_i - s|, so that no node crosses the reset point. ``text`` writes the same equations for Dynare,
and a test holds the two equal.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.pricing.hazard.nonlinear.offers import Offers
from mcnk.pricing.losses import LAST, NEXT, NOW
from mcnk.pricing.periodic.review import (
    CHECKED_GAPS,
    INFLATION,
    LOSS,
    SHARE,
    TARGET,
    Review,
    matrix_times_vector,
)

if TYPE_CHECKING:
    from mcnk.pricing.hazard.parameters import RandomMenuCosts

# The columns after the shared ones. The log distances follow, and then the masses h.
MENU_COSTS, RESET = LOSS + 1, LOSS + 2
TOTAL_ROW, MEAN_GAP_ROW, MENU_COSTS_ROW, LOSS_ROW = range(-4, 0)


class Conditions(Review):
    """The rows are: the reset point, each x_i, each h_i, and the four named above.

    A period's points are s and then the nodes. Each group of equations writes its derivatives in the points' own
    places, in the columns ``band``, and ``evaluate`` turns those into the unknowns'.
    """

    def __init__(self, parameters: "RandomMenuCosts", step: float, count: int, cap: float) -> None:
        super().__init__(parameters, step, count)
        self.offers = Offers(parameters.shape, step)
        self.cap = float(self.offers.capped(cap))
        self.z, weights = self.offers.gauss_rule(count, self.cap)
        self.gains = self.cost * self.z**2
        self.weights = 2 * self.cost * self.z * weights  # q
        self.pulls = self.beta * self.keep * self.weights
        self.mean_offer = self.cost * float(self.offers.mean_up_to(self.cap))
        self.band = slice(RESET, RESET + 1 + count)
        self.distances = slice(RESET + 1, self.band.stop)
        self.masses = slice(self.band.stop, self.band.stop + count)
        self.all_masses = np.r_[SHARE, self.masses]  # in the order of the points

    def evaluate(self, levels: Array, mean_gap: float, derivatives: bool) -> tuple[Array, Array]:
        n, periods, columns = self.count, len(levels) - 2, levels.shape[1]
        # With one column more than there are equations, the host closes the model.
        jacobian = np.zeros((periods if derivatives else 0, columns - 1, 3, columns))
        points = self.points(levels)
        firm, slopes, slope_derivatives = self._firm(levels, points, jacobian[:, : n + 1])
        # By period, node reached, and point left.
        moves = points[1:-1, 1:, None] + levels[1:-1, INFLATION, None, None] - points[:-2, None]
        density, density_slope = self.step_density(moves)
        masses = self._masses(
            levels, density, density_slope, slopes, slope_derivatives, jacobian[:, n + 1 : -4]
        )
        sums = self._sums(levels[1:-1], points[1:-1], mean_gap, jacobian[:, -4:, NOW])
        sums[:, MENU_COSTS_ROW] += self._costs_borne(levels, moves, density, jacobian[:, MENU_COSTS_ROW])
        if derivatives:
            offsets = points[:, 1:] - points[:, :1]  # each is its own derivative in its log
            jacobian[..., RESET] = jacobian[..., self.band].sum(axis=3)
            jacobian[..., self.distances] *= np.stack([offsets[:-2], offsets[1:-1], offsets[2:]], axis=1)[
                :, None
            ]
        return np.hstack([firm, masses, sums]), jacobian

    def points(self, levels: Array) -> Array:
        """Return each period's reset point, and then its nodes."""
        reset = levels[:, RESET, None]
        return np.hstack([reset, reset + np.sign(self.z) * np.exp(levels[:, self.distances])])

    def policy_error(self, levels: Array) -> Array:
        """Return, by period and as a share of the outermost node's gain, how far the gain falls on the way out
        from s. The nodes find each level once a side, so it must rise up to theirs, and stay above that."""
        points, target = self.points(levels), levels[1:-1, TARGET, None]
        ahead, reset = points[2:, 1:] + levels[2:, INFLATION, None], points[1:-1, :1]
        # Three stds from the next nodes W is a parabola, which is low only near the target.
        to_cover = np.hstack([points[1:-1], target, ahead - 3 * self.spread, ahead + 3 * self.spread])
        ends = np.column_stack([to_cover.min(axis=1), to_cover.max(axis=1)])
        # By period, side and distance from s.
        gaps = np.linspace(reset, ends, max(CHECKED_GAPS // 2, self.count), axis=2)
        chances = ndtr((ahead[:, None, None] - gaps[..., None]) / self.spread)
        w = (gaps - target[..., None]) ** 2 / 2 - chances @ self.pulls
        gains = np.minimum((w - w[..., :1]) / self.gains[-1], 1)
        return (np.maximum.accumulate(gains, axis=2) - gains).max(axis=(1, 2))

    def share_at_cap(self, levels: Array) -> Array:
        """Return, for all periods but the first, about the share of firms that reset only because of the cap."""
        points = self.points(levels)
        arrivals = points[:-1] - levels[1:, INFLATION, None]
        below, above = points[1:, 1:2] - arrivals, arrivals - points[1:, -1:]
        beyond = (ndtr(below / self.spread) + ndtr(above / self.spread)) * levels[:-1, self.all_masses]
        return self.keep * self.offers.chance_of_none(self.cap) * beyond.sum(axis=1)

    def flexibility(self, levels: Array) -> Array:
        """With inflation held, a lasting rise in the target moves all points. That is as if last period's gaps fell
        by as much, which changes each mass in proportion to the density that reaches it."""
        points = self.points(levels)
        moves = points[1:, 1:, None] + levels[1:, INFLATION, None, None] - points[:-1, None]
        density, slope = (
            matrix_times_vector(each, abs(levels[:-1, self.all_masses])) for each in self.step_density(moves)
        )
        staying = levels[1:, self.masses] * slope / np.maximum(density, np.finfo(float).tiny)
        return 1 + (staying * (points[1:, 1:] - points[1:, :1])).sum(axis=1)

    def _firm(self, levels: Array, points: Array, jacobian: Array) -> tuple[Array, Array, Array]:
        """Return the residuals of the reset point and the nodes; and u at the nodes, with its derivatives."""
        # By period, point, and node of the next period.
        moves = (points[2:, 1:] + levels[2:, INFLATION, None])[:, None] - points[1:-1, :, None]
        density, density_slope = self.step_density(moves)
        off_target = points[1:-1] - levels[1:-1, TARGET, None]
        u = off_target + density @ self.pulls
        w = off_target**2 / 2 - ndtr(moves / self.spread) @ self.pulls
        of_u, of_w = np.zeros((2, *jacobian.shape))
        if len(jacobian):
            for derivative, on_target, on_next in ((of_u, 1, density_slope), (of_w, off_target, -density)):
                on_inflation = on_next @ self.pulls
                derivative[:, :, NOW, TARGET] = -on_target
                derivative[:, :, NEXT, INFLATION] = on_inflation
                derivative[:, :, NEXT, self.distances] = on_next * self.pulls
                # Nothing changes if a point moves with the target and the next nodes.
                derivative[:, :, NOW, self.band] = _diagonal(on_target - on_inflation)
            jacobian[:, 0], jacobian[:, 1:] = of_u[:, 0], of_w[:, 1:] - of_w[:, :1]
        return np.hstack([u[:, :1], w[:, 1:] - w[:, :1] - self.gains]), u[:, 1:], of_u[:, 1:]

    def _masses(
        self, levels: Array, density: Array, density_slope: Array, u: Array, of_u: Array, jacobian: Array
    ) -> Array:
        """Return the residuals of the law of motion of h."""
        last_masses = levels[:-2, self.all_masses]
        staying = (self.keep * self.weights / u)[:, :, None]
        inflow = matrix_times_vector(staying * density, last_masses)
        if len(jacobian):
            on_moves = staying * density_slope * last_masses[:, None]
            on_arrivals = on_moves.sum(axis=2)
            jacobian[:] = -(inflow / u)[:, :, None, None] * of_u
            jacobian[:, :, NOW, INFLATION] = on_arrivals
            jacobian[:, :, NOW, self.distances] += _diagonal(on_arrivals)
            jacobian[:, :, NOW, self.masses] = -np.eye(self.count)
            jacobian[:, :, LAST, self.all_masses] = staying * density
            jacobian[:, :, LAST, self.band] = -on_moves
        return inflow - levels[1:-1, self.masses]

    def _sums(self, levels: Array, points: Array, mean_gap: float, jacobian: Array) -> Array:
        """Return the last four residuals, but for ``_costs_borne``. Each sums one thing over all firms.

        As shares of output, dispersion costs elasticity/2 times the gaps' variance, and menu costs elasticity * paid.
        """
        elasticity, masses, ones = (
            self.parameters.elasticity,
            levels[:, self.all_masses],
            np.ones_like(points),
        )
        forgone = -elasticity * np.append(0, self.gains) * ones
        per_firm = np.stack([ones, points, forgone, elasticity / 2 * (points - mean_gap) ** 2], axis=1)
        residuals = matrix_times_vector(per_firm, masses) - [1, mean_gap, 0, 0]
        residuals[:, MENU_COSTS_ROW] -= levels[:, MENU_COSTS]
        residuals[:, LOSS_ROW] += levels[:, MENU_COSTS] - levels[:, LOSS]
        if len(jacobian):
            jacobian[:, :, self.all_masses] = per_firm
            jacobian[:, MEAN_GAP_ROW, self.band] = masses
            jacobian[:, LOSS_ROW, self.band] = elasticity * (points - mean_gap) * masses
            jacobian[:, MENU_COSTS_ROW, MENU_COSTS] = jacobian[:, LOSS_ROW, LOSS] = -1
            jacobian[:, LOSS_ROW, MENU_COSTS] = 1
        return residuals

    def _costs_borne(self, levels: Array, moves: Array, density: Array, jacobian: Array) -> Array:
        """Return the mean of the lesser of a firm's gain and its best offer, as a share of output."""
        scale, last_masses = self.parameters.elasticity * self.keep, levels[:-2, self.all_masses]
        saved = scale * self.weights @ ndtr(moves / self.spread)  # by point left
        if len(jacobian):
            on_moves = -scale * self.weights[:, None] * density * last_masses[:, None]
            jacobian[:, NOW, INFLATION] = on_moves.sum(axis=(1, 2))
            jacobian[:, NOW, self.distances] = on_moves.sum(axis=2)
            jacobian[:, LAST, self.band] = -on_moves.sum(axis=1)
            jacobian[:, LAST, self.all_masses] = -saved
        return scale * self.mean_offer - (saved * last_masses).sum(axis=1)


def _diagonal(vectors: Array) -> Array:
    return vectors[:, :, None] * np.eye(vectors.shape[1])
