"""The exact solution in sequence space: Jacobians, and the four-equation model solved with them.

With c the complementarity, U taking future targets to the thresholds and L past thresholds to the aggregates, the
price level is p = L U n, where the target is n = (1 - c) cost + c p. Real marginal cost is cost - p, so in
stationary form inflation solves L (U_inflation inflation + U_cost mc) = 0.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.linear.kernels import FREQUENCY, PRICE_LEVEL, Kernels
from mcnk.solvers.toeplitz import Product, cut_or_pad, lower_times_upper, sum_over_future, sum_over_past

ECONOMY = {"sigma": 1.0, "alpha": 8.0, "phi_pi": 1.5, "phi_y": 0.125}  # the defaults: Table 2 of Adams (2026)
MAX_DENSE = 12_000
_ALWAYS_DENSE = 2000  # periods
_ROWS_AT_ONCE = 100
_FORGOTTEN = 1e-11  # of the largest entry; a row this near the last, shifted, has forgotten the start

_Output = tuple[Product, Product | None]  # C and any D of an output C x + D u


def nominal_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of the price level and the frequency to nominal cost."""
    if complementarity == 0:  # the target is the cost, so each Jacobian is L U
        future, past = kernels.level_weights(horizon)
        return lower_times_upper(past[:, PRICE_LEVEL], future), lower_times_upper(past[:, FREQUENCY], future)
    kernels.check_determinate(complementarity)
    # Solve past the horizon, for as many periods as still affect it.
    length = horizon + kernels.steps_that_matter(complementarity)
    future, past = kernels.level_weights(length)
    now = np.eye(length, 1)  # the kernel of the identity
    # The target n solves (I - c L U) n = (1 - c) cost. Putting kernels side by side adds their matrices.
    system = Product(np.hstack([now, past[:, PRICE_LEVEL]]), np.hstack([now, -complementarity * future]))
    outputs = [(Product(past[:, row], future), None) for row in (PRICE_LEVEL, FREQUENCY)]
    return _jacobians(system, Product(now, (1 - complementarity) * now), outputs, horizon, len(kernels) + 1)


def determines_inflation(kernels: Kernels) -> bool:
    """Say whether a path of real marginal cost fixes inflation, wherever the horizon is cut.

    It does if the Fourier transform of L U_inflation does not wind around zero. Otherwise the Jacobians of a
    short and a long horizon must agree.
    """
    # Padding the kernels to 32 times their length gives a fine grid of frequencies, on which to follow the angle.
    past, on_inflation, _ = _stationary_form(kernels, length=32 * len(kernels), complementarity=0.0)
    transform = Product(lower=past[:, PRICE_LEVEL], upper=on_inflation).fourier_transform()
    angles = np.unwrap(np.angle(transform))
    # The frequencies run from 0 to pi, and the transform is real at both ends. So its angle changes by a multiple
    # of pi, and less than pi/2 means none. A transform that touches zero has no such count.
    if abs(transform).min() > 1e-9 and abs(angles[-1] - angles[0]) < np.pi / 2:
        return True
    horizons = 4, 11 + len(kernels) // 2
    short, long = (real_jacobians(kernels, horizon, 0.0)[0][:4, :4] for horizon in horizons)
    return bool(abs(short - long).max() <= 1e-6 * abs(long).max())


def real_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of inflation and the frequency to real marginal cost."""
    length = horizon + 2 * len(kernels)  # so that the cut at the end does not reach the horizon
    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    # The Phillips curve is L U_inflation inflation = -L U_cost mc.
    system, cost = Product(past[:, PRICE_LEVEL], on_inflation), Product(past[:, PRICE_LEVEL], -on_cost)
    inflation = Product(np.eye(length, 1), np.eye(length, 1)), None
    frequency = Product(past[:, FREQUENCY], on_inflation), Product(past[:, FREQUENCY], on_cost)
    return _jacobians(system, cost, [inflation, frequency], horizon, len(kernels) + 1)


def _jacobians(
    system: Product, source: Product, outputs: Sequence[_Output], horizon: int, reach: int
) -> tuple[Array, Array]:
    """Return two outputs' Jacobians to an input u, C inverse(system) source + D, where system x = source u.

    No kernel is longer than ``reach``, which is one lag more than the tails, so a long system is a banded one.
    """
    length = len(system.lower)
    # Banded storage takes 3 reach + 1 diagonals, so it saves little unless the system is longer than that.
    if length <= max(_ALWAYS_DENSE, 4 * reach):
        _check_dense_size(length)
        x = _checked_solve(system.dense(), source.dense()[:, :horizon])
        first, second = (
            c.dense()[:horizon] @ x + (d.dense()[:horizon, :horizon] if d else 0) for c, d in outputs
        )
    else:
        solve = system.banded_solver(reach)
        first, second = (_long_jacobian(solve, source, output, horizon) for output in outputs)
    return first, second


def _long_jacobian(solve: Callable[..., Array], source: Product, output: _Output, horizon: int) -> Array:
    """Return one output's (horizon, horizon) Jacobian to the input u, where ``solve`` gives x from ``source`` u.

    Only the first column and the first rows are solved for. Far enough from date 0, a response depends only on
    the time since the shock, so each later row is the one before it, shifted.
    """
    (c, d), length = output, len(source.lower)
    jacobian = np.empty((horizon, horizon))
    impulse = np.eye(length, 1)  # u is 1 at date 0
    jacobian[:, :1] = (c.times(solve(source.times(impulse))) + (d.times(impulse) if d else 0))[:horizon]

    rows_done = 0
    while rows_done < horizon:
        count = min(_ROWS_AT_ONCE, horizon - rows_done)
        # Rows of the Jacobian are columns of its transpose, source' inverse(system') C' + D'.
        selector = np.eye(length, count, k=-rows_done)  # picks the next ``count`` of them
        adjoint = solve(c.transposed().times(selector), transposed=True)
        rows = source.transposed().times(adjoint) + (d.transposed().times(selector) if d else 0)
        jacobian[rows_done : rows_done + count] = rows[:horizon].T
        rows_done += count
        change = jacobian[rows_done - 1, 1:] - jacobian[rows_done - 2, :-1]
        if abs(change).max() <= _FORGOTTEN * abs(jacobian[:rows_done]).max():
            break
    for row in range(rows_done, horizon):
        jacobian[row, 1:] = jacobian[row - 1, :-1]
    return jacobian


class Experiment(NamedTuple):
    """A unit innovation to the "monetary" or the "cost" shock."""

    shock: str
    persistence: float


def solve_new_keynesian(
    kernels: Kernels,
    length: int,
    complementarity: float,
    economy: Mapping[str, float],
    experiments: Sequence[Experiment],
) -> dict[str, Array]:
    """Solve the four-equation model with no state-space form. Each response has one column an experiment.

    y = y(+1) - (i - inflation(+1))/sigma      i = phi_pi inflation + phi_y y + monetary      mc = alpha y + cost

    These are the equations of hosts/four_equation.py, with y and i eliminated by hand. That leaves one solve for
    each order tried, and lets ``accuracy`` check the state-space solver against a method that shares none of its
    code.
    """
    sigma, alpha, phi_pi, phi_y = (economy[name] for name in ("sigma", "alpha", "phi_pi", "phi_y"))
    _check_dense_size(length)
    time = np.arange(length)
    shocks = np.array([experiment.persistence**time for experiment in experiments]).T
    monetary = np.where([experiment.shock == "monetary" for experiment in experiments], shocks, 0.0)

    # By the Euler equation and the rule, y is a discounted sum of future monetary + phi_pi inflation - inflation(+1).
    # Call that term policy: (sigma + phi_y) y = sigma y(+1) - policy, which is solved forward.
    # Each kernel "a_on_b" holds the weights of b, by lead, in a.
    output_on_policy = -((sigma / (sigma + phi_y)) ** time[:, None]) / (sigma + phi_y)
    output_on_inflation = phi_pi * output_on_policy - np.vstack([[0], output_on_policy[:-1]])
    # The direct effects are those at zero inflation.
    direct_output = sum_over_future(output_on_policy, monetary)
    direct_cost = alpha * direct_output + shocks - monetary  # the shocks that are not monetary are to cost

    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    # Inflation also moves the thresholds through output and so cost. Two kernels in a row make their convolution.
    on_inflation = on_inflation + alpha * sum_over_past(output_on_inflation, on_cost)
    # The thresholds' axes are period, threshold and experiment. Inflation offsets the Phillips curve's direct residual.
    direct_thresholds = sum_over_future(on_cost[:, :, None], direct_cost[:, None])
    direct_residual = sum_over_past(past[:, PRICE_LEVEL, :, None], direct_thresholds).sum(axis=1)
    inflation = _checked_solve(lower_times_upper(past[:, PRICE_LEVEL], on_inflation), -direct_residual)
    thresholds = direct_thresholds + sum_over_future(on_inflation[:, :, None], inflation[:, None])
    output = direct_output + sum_over_future(output_on_inflation, inflation)
    interest_rate = phi_pi * inflation + phi_y * output + monetary
    fpa = sum_over_past(past[:, FREQUENCY, :, None], thresholds).sum(axis=1)
    return {"inflation": inflation, "output": output, "interest_rate": interest_rate, "fpa": fpa}


def settling_length(kernels: Kernels, persistence: float) -> int:
    """Return how many periods keep the first half of ``solve_new_keynesian`` free of truncation error."""
    size_by_lag = abs(kernels.backward[:, PRICE_LEVEL]).max(axis=1) + abs(kernels.forward).max(axis=1)
    last_sizeable_lag = np.flatnonzero(size_by_lag > 1e-4).max(initial=0)
    shock_lifetime = 16 / (1 - abs(persistence))  # by then a shock has fallen below exp(-16)
    return int(max(2 * last_sizeable_lag, shock_lifetime))


def peak_errors(
    approximate: Mapping[str, Array], exact: Mapping[str, Array], kernels: Kernels
) -> dict[str, float]:
    """Return each variable's largest error, as a share of its exact response's peak, over the first half.

    A response that is zero but for rounding, as the frequency's without trend inflation or near Calvo, is measured
    against a small share of the size that it would otherwise have.
    """
    half = len(exact["inflation"]) // 2
    inflation_peaks = abs(exact["inflation"]).max(axis=0)
    frequency_step_responses = kernels.gains[FREQUENCY] - kernels.backward[:, FREQUENCY]
    # The floors are per unit of inflation's peak.
    frequency_floor = 1e-4 * abs(frequency_step_responses).max() + 1e-7
    errors = {}
    for name, path in exact.items():
        floor = frequency_floor if name == "fpa" else 1e-6
        peaks = np.maximum(abs(path).max(axis=0), floor * inflation_peaks)
        errors[name] = float((abs(approximate[name] - path)[:half] / peaks).max())
    return errors


def _stationary_form(kernels: Kernels, length: int, complementarity: float) -> tuple[Array, Array, Array]:
    """Return the kernels ``past``, ``on_inflation`` and ``on_cost`` of the model in inflation and real marginal cost.

    Let z be the thresholds relative to the price level and, in a last column, inflation itself. Then z sums future
    inflation with the weights ``on_inflation``, and future real marginal cost with ``on_cost``. Summing earlier z
    with ``past[:, PRICE_LEVEL]`` must give zero, which is the Phillips curve; ``past[:, FREQUENCY]`` gives the
    frequency.

    Everything in this form returns to zero, so cutting it off at a horizon does no harm.
    """
    future, past = kernels.level_weights(length)
    # Inflation moves all the thresholds together, and the aggregates lag behind them.
    lag_behind_inflation = -cut_or_pad(kernels.backward, length).sum(axis=2, keepdims=True)
    # Relative to today's price level, the thresholds depend on inflation only from the next period on.
    from_next_period = np.vstack([np.zeros_like(future[:1]), kernels.forward])
    # The last column of z has a weight of 1 on today's inflation, and none on cost.
    on_inflation = np.hstack([cut_or_pad(from_next_period, length), np.eye(length, 1)])
    on_cost = (1 - complementarity) * np.hstack([future, np.zeros((length, 1))])
    return np.concatenate([past, lag_behind_inflation], axis=2), on_inflation, on_cost


def _check_dense_size(length: int) -> None:
    if length > MAX_DENSE:
        raise NoAnswerError(
            f"this needs matrices of {length:,} periods, and the limit is {MAX_DENSE:,}. Use a longer period, "
            "a shorter horizon or less persistence."
        )


def _checked_solve(matrix: Array, right: Array) -> Array:
    with contextlib.suppress(np.linalg.LinAlgError):
        solution = np.linalg.solve(matrix, right)
        if abs(matrix @ solution - right).max() <= 1e-7 * abs(right).max():
            return solution
    raise NoAnswerError(
        "the sequence-space system is singular: prices are as good as flexible at this period."
    )
