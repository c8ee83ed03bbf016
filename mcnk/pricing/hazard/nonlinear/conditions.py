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

import numpy as np
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.pricing.hazard.nonlinear.offers import Offers
from mcnk.pricing.hazard.parameters import RandomMenuCosts
from mcnk.pricing.losses import LAST, NEXT, NOW
from mcnk.pricing.periodic import review
from mcnk.pricing.periodic.review import CHECKED_GAPS, INFLATION, LOSS, TARGET, matrix_times_vector

MENU_COSTS, RESET = LOSS + 1, LOSS + 2
_MENU_COSTS_ROW = -2  # the last is the whole loss


class Conditions(review.SharedConditions):
    """The band's gaps, which are also the points, are s and the nodes. The firm has an equation for each."""

    ports = (*review.SharedConditions.ports, "menu_costs")

    def __init__(self, parameters: RandomMenuCosts, step: float, count: int, cap: float) -> None:
        self.offers = Offers(parameters.shape, step)
        self.cap = float(self.offers.capped(cap))
        self.z, weights = self.offers.gauss_rule(count, self.cap)
        super().__init__(parameters, step, count, np.sign(self.z), [f"far{k + 1}" for k in range(count)])
        self.gains = self.cost * self.z**2
        self.weights = 2 * self.cost * self.z * weights  # q
        self.pulls = self.beta * self.keep * self.weights
        self.mean_offer = self.cost * float(self.offers.mean_up_to(self.cap))
        self.placing = np.eye(count + 1)
        self.menu_costs = np.outer([-parameters.elasticity, 0], np.append(0, self.gains))  # those forgone

    def policy_error(self, levels: Array) -> Array:
        """Return, by period and as a share of the outermost node's gain, how far the gain falls on the way out
        from s. The nodes find each level once a side, so it must rise up to theirs, and stay above that."""
        points, target = self.points(levels), levels[1:-1, TARGET, None]
        ahead, reset = self._ahead(levels, points), points[1:-1, :1]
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
        """Each mass changes in proportion to the density that reaches it."""
        points, last_masses = self.points(levels), abs(levels[:-1, self.all_masses])
        by_point = self.step_density(self._moves(levels, points))
        density, slope = (matrix_times_vector(each, last_masses) for each in by_point)
        staying = levels[1:, self.masses] * slope / np.maximum(density, np.finfo(float).tiny)
        return 1 + (staying * (points[1:, 1:] - points[1:, :1])).sum(axis=1)

    def _residuals(self, levels: Array, points: Array, mean_gap: float, jacobian: Array) -> Array:
        of_firm, of_masses, of_sums = np.split(jacobian, [self.firm_rows, -4], axis=1)
        firm, u, of_u = self._firm(levels, points, of_firm)
        moves = self._moves(levels[:-1], points[:-1])
        density, slope = self.step_density(moves)
        inflow = self._inflow(levels, self.keep * self.weights / u, density, slope, of_masses)

        sums, paid = self._sums(levels, points, mean_gap, of_sums[:, :, NOW]), levels[1:-1, MENU_COSTS]
        borne = self._costs_borne(levels, moves, density, of_sums[:, _MENU_COSTS_ROW])
        sums[:, _MENU_COSTS_ROW:] += np.column_stack([borne - paid, paid])
        if len(jacobian):
            of_masses[:, :, NOW:] -= (inflow / u)[:, :, None, None] * of_u[:, :, NOW:]  # u has no lags
            of_sums[:, _MENU_COSTS_ROW:, NOW, MENU_COSTS] = -1, 1
        return np.hstack([firm, inflow - levels[1:-1, self.masses], sums])

    def _firm(self, levels: Array, points: Array, jacobian: Array) -> tuple[Array, Array, Array]:
        """Return the residuals of the reset point and the nodes; and u at the nodes, with its derivatives."""
        moves = self._ahead(levels, points)[:, None] - points[1:-1, :, None]  # by period, point and next node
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
                derivative[:, :, NOW, self.band] = (on_target - on_inflation)[:, :, None] * self.placing
            jacobian[:, 0], jacobian[:, 1:] = of_u[:, 0], of_w[:, 1:] - of_w[:, :1]
        return np.hstack([u[:, :1], w[:, 1:] - w[:, :1] - self.gains]), u[:, 1:], of_u[:, 1:]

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
