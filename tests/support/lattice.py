"""The pricing game by finite differences. It shares no code with mcnk, and takes only the band from it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def linearised_paths(state, cost, cells=240, steps=12000, end=6.0, with_variance=False):
    """Solve Proposition 1's two PDEs by second-order backward differences in time, on a grid with a node at the
    reset point. Return the times, the three thresholds, the mean gap and the frequency; and, if asked, the
    variance of the gaps."""
    p = state.parameters
    x = np.concatenate(
        [
            np.linspace(state.lower, state.reset, cells + 1),
            np.linspace(state.reset, state.upper, cells + 1)[1:],
        ]
    )
    n, s, h, dt = len(x), cells, np.diff(x), end / steps
    mass = np.concatenate([h[:1], h[1:] + h[:-1], h[-1:]]) / 2
    up, down = p.nu / h - p.trend_inflation / 2, p.nu / h + p.trend_inflation / 2
    flux = sparse.diags([down, -np.append(up, 0) - np.append(0, down), up], [-1, 0, 1]).toarray()
    generator = flux / mass[:, None] - p.zeta * np.eye(n)
    generator[:, s] += p.zeta

    def firm(rate):  # the value matches at the barriers
        matrix = rate * np.eye(n) - generator
        matrix[[0, -1]] = np.eye(n)[[0, -1]] - np.eye(n)[s]
        return splu(sparse.csc_matrix(matrix))

    derivative = np.gradient(np.eye(n), x, axis=0, edge_order=2)
    slopes = derivative[[0, s, -1]].dot  # at the lower barrier, the reset point and the upper barrier

    inside = np.r_[0, np.ones(n - 2), 0]
    lasting = firm(p.discount_rate).solve(inside * x)  # a lasting cost moves each threshold one for one
    backward, thresholds = firm(p.discount_rate + 1.5 / dt), np.zeros((steps + 1, 3))
    later = now = lasting * cost(end)
    for k in range(steps, -1, -1):
        later, now = now, backward.solve(inside * (x * cost(k * dt) + (2 * now - later / 2) / dt))
        thresholds[k] = slopes(now) / slopes(lasting)

    # The density: what leaves at a barrier, or by a free reset, comes back at the reset node.
    exits = flux.T[[0, -1]].sum(axis=0)
    motion = flux.T - p.zeta * np.diag(mass)
    motion[s] += exits + p.zeta * mass

    def with_barriers(matrix):
        matrix[[0, -1]] = np.eye(n)[[0, -1]]
        return matrix

    balance = with_barriers(motion.copy())
    balance[s] = mass
    density = np.linalg.solve(balance, np.eye(n)[s])
    frequency, edge = p.zeta + exits @ density, np.gradient(density, x, edge_order=2)[[0, -1]]
    stepper = 1.5 / dt * np.diag(mass) - motion
    stepper[s] = mass  # no firm is lost
    forward, earlier, now, path = (
        splu(sparse.csc_matrix(with_barriers(stepper))),
        np.zeros(n),
        np.zeros(n),
        [],
    )
    for k in range(1, steps + 1):
        right = mass * (2 * now - earlier / 2) / dt
        right[[s - 1, s + 1]] += frequency * thresholds[k, 1] * np.array([-1, 1]) / (h[s - 1] + h[s])
        right[[0, s, -1]] = -edge[0] * thresholds[k, 0], 0, -edge[1] * thresholds[k, 2]
        earlier, now = now, forward.solve(right)
        slope = slopes(now)
        path.append(
            [mass @ (x * now), p.nu * (slope[0] - slope[-1]) + p.trend_inflation * (now[0] - now[-1])]
        )
        if with_variance:
            path[-1].append(mass @ (x * (x - 2 * mass @ (x * density)) * now))
    return dt * np.arange(1, steps + 1), np.hstack([thresholds[1:], path])
