"""The exact solution in sequence space: Jacobians, and the four-equation model solved with them.

With L and U the sums over the past and the future of ``kernels``, the price level is p = L U n, where the firms' target
is n = (1 - c) cost + c p. Real marginal cost is cost - p, so in stationary form inflation solves
L (U_inflation inflation + U_cost mc) = 0.

Here c is the complementarity. A ``Product`` holds a matrix such as L U by its two kernels, without forming it.

U takes future target prices to the firms' thresholds (the two edges of the band of inaction, and the reset
price). L takes past thresholds to the price level, or to the frequency of price changes (``fpa``).
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.exact.kernels import Kernels
from mcnk.solvers.toeplitz import Product, cut_or_pad, lower_times_upper, sum_over_future, sum_over_past

MAX_DENSE = 12_000
_ALWAYS_DENSE = 2000  # periods
_ROWS_AT_ONCE = 100
_FORGOTTEN = (
    1e-11  # of the largest entry: a row this close to the one before, shifted, has forgotten the start
)


class _Output(NamedTuple):
    """An output of a linear system: C times the solution, plus D times the input if there is a D."""

    on_solution: Product
    on_input: Product | None = None


def nominal_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of the price level and the frequency to nominal cost."""
    if complementarity == 0:
        future, past = kernels.level_weights(horizon)
        return lower_times_upper(past[:, 0], future), lower_times_upper(past[:, 1], future)
    kernels.check_determinate(complementarity)
    length = horizon + kernels.steps_that_matter(complementarity)
    future, past = kernels.level_weights(length)
    price, frequency = Product(past[:, 0], future), Product(past[:, 1], future)
    identity = Product(np.eye(length, 1), np.eye(length, 1))
    # The target n solves (I - c L U) n = (1 - c) cost.
    system = Product(
        np.hstack([identity.lower, price.lower]), np.hstack([identity.upper, -complementarity * future])
    )
    cost = identity._replace(upper=(1 - complementarity) * identity.upper)
    return _responses(system, cost, (_Output(price), _Output(frequency)), horizon, len(kernels) + 1)


def determines_inflation(kernels: Kernels) -> bool:
    """Say whether a path of real marginal cost fixes inflation, wherever the horizon is cut.

    It does if the Fourier transform of L U_inflation does not wind around zero. Otherwise the Jacobians of a
    short and a long horizon must agree.
    """
    past, on_inflation, _ = _stationary_form(kernels, 32 * len(kernels), 0.0)
    symbol = (np.fft.rfft(on_inflation, axis=0).conj() * np.fft.rfft(past[:, 0], axis=0)).sum(axis=1)
    angles = np.unwrap(np.angle(symbol))
    if abs(symbol).min() > 1e-9 and abs(angles[-1] - angles[0]) < np.pi / 2:
        return True
    near = real_jacobians(kernels, 4, 0.0)[0]
    far = real_jacobians(kernels, 11 + len(kernels) // 2, 0.0)[0][:4, :4]
    return bool(abs(near - far).max() <= 1e-6 * abs(far).max())


def real_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of inflation and the frequency to real marginal cost."""
    length = horizon + 2 * len(kernels)
    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    system, cost = Product(past[:, 0], on_inflation), Product(past[:, 0], -on_cost)
    inflation = _Output(Product(np.eye(length, 1), np.eye(length, 1)))  # the solution itself
    frequency = _Output(Product(past[:, 1], on_inflation), Product(past[:, 1], on_cost))
    return _responses(system, cost, (inflation, frequency), horizon, len(kernels) + 1)


def _responses(
    system: Product, source: Product, outputs: tuple[_Output, _Output], horizon: int, reach: int
) -> tuple[Array, Array]:
    """Return two (horizon, horizon) Jacobians to an input u, where x solves ``system`` x = ``source`` u.

    Each output is C x + D u, so its Jacobian is C inverse(system) source + D. No kernel is longer than ``reach``, so
    a long system is solved as a banded one.
    """
    length = len(system.lower)
    matrices = []
    if length <= max(_ALWAYS_DENSE, 4 * reach):
        _check_dense_size(length)
        solution = _solve(system.dense(), source.dense()[:, :horizon])
        for on_solution, on_input in outputs:
            matrix = on_solution.dense()[:horizon] @ solution
            if on_input:
                matrix += on_input.dense()[:horizon, :horizon]
            matrices.append(matrix)
    else:
        solve = system.banded_solver(reach)
        matrices = [_long_response(solve, source, output, horizon) for output in outputs]
    return matrices[0], matrices[1]


def _long_response(solve: Callable[..., Array], source: Product, output: _Output, horizon: int) -> Array:
    """Return one output's (horizon, horizon) Jacobian to the input u, where ``solve`` gives x from ``source`` u.

    Only the first column and the first rows are solved for. Far enough from date 0, a response depends only on
    the time since the shock, so each later row is the one before it, shifted.
    """
    on_solution, on_input = output
    length = len(source.lower)
    matrix = np.empty((horizon, horizon))

    impulse = np.eye(length, 1)
    first_column = on_solution.times(solve(source.times(impulse)))
    if on_input:
        first_column += on_input.times(impulse)
    matrix[:, :1] = first_column[:horizon]

    done = 0
    while done < horizon:
        count = min(_ROWS_AT_ONCE, horizon - done)
        selector = np.eye(length, count, -done)
        rows = source.transposed().times(solve(on_solution.transposed().times(selector), transposed=True))
        if on_input:
            rows += on_input.transposed().times(selector)
        matrix[done : done + count] = rows[:horizon].T
        done += count
        change = matrix[done - 1, 1:] - matrix[done - 2, :-1]
        if abs(change).max() <= _FORGOTTEN * abs(matrix[:done]).max():
            break
    for row in range(done, horizon):
        matrix[row, 1:] = matrix[row - 1, :-1]
    return matrix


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

    ``economy`` holds sigma, alpha, phi_pi and phi_y. The result has ``inflation``, ``output``, ``interest_rate`` and
    ``fpa``, each over ``length`` periods.
    """
    sigma, alpha = economy["sigma"], economy["alpha"]
    phi_pi, phi_y = economy["phi_pi"], economy["phi_y"]
    _check_dense_size(length)
    time = np.arange(length)
    shocks = np.array([experiment.persistence**time for experiment in experiments]).T
    is_monetary = [experiment.shock == "monetary" for experiment in experiments]
    monetary = np.where(is_monetary, shocks, 0.0)

    # Output is a discounted sum of future policy, by the Euler equation and the rule.
    on_policy = -((sigma / (sigma + phi_y)) ** time[:, None]) / (sigma + phi_y)
    output_on_inflation = phi_pi * on_policy - np.vstack([[0], on_policy[:-1]])
    # The direct effects are those at zero inflation.
    direct_output = sum_over_future(on_policy, monetary)
    direct_cost = alpha * direct_output + shocks - monetary

    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    on_inflation = on_inflation + alpha * sum_over_past(output_on_inflation, on_cost)
    direct_thresholds = sum_over_future(on_cost[:, :, None], direct_cost[:, None])
    direct_price_level = sum_over_past(past[:, 0, :, None], direct_thresholds).sum(axis=1)
    inflation = _solve(lower_times_upper(past[:, 0], on_inflation), -direct_price_level)
    thresholds = direct_thresholds + sum_over_future(on_inflation[:, :, None], inflation[:, None])
    output = direct_output + sum_over_future(output_on_inflation, inflation)
    return {
        "inflation": inflation,
        "output": output,
        "interest_rate": phi_pi * inflation + phi_y * output + monetary,
        "fpa": sum_over_past(past[:, 1, :, None], thresholds).sum(axis=1),
    }


def settling_length(kernels: Kernels, persistence: float) -> int:
    """Return how many periods ``solve_new_keynesian`` needs for the first half of its responses to be free of
    truncation error.
    """
    sizes = abs(kernels.backward[:, 0]).max(axis=1) + abs(kernels.forward).max(axis=1)
    memory = np.flatnonzero(sizes > 1e-4).max(initial=0)
    return int(max(2 * memory, 16 / (1 - abs(persistence))))


def peak_errors(
    approximate: Mapping[str, Array], exact: Mapping[str, Array], kernels: Kernels
) -> dict[str, float]:
    """Return each variable's largest error, as a share of its exact response's peak, over the first half.

    A response that is zero but for rounding, as the frequency's without trend inflation or near Calvo, is measured
    against a small share of the size that it would otherwise have.
    """
    half = len(exact["inflation"]) // 2
    inflation_peaks = abs(exact["inflation"]).max(axis=0)
    frequency_floor = 1e-4 * abs(kernels.gains[1] - kernels.backward[:, 1]).max() + 1e-7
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
    with ``past[:, 0]`` must give zero, which is the Phillips curve; ``past[:, 1]`` gives the frequency.

    Everything in this form returns to zero, so cutting it off at a horizon does no harm.
    """
    future, past = kernels.level_weights(length)
    # Inflation moves all the thresholds together, and the aggregates lag behind them.
    lag_behind_inflation = -cut_or_pad(kernels.backward, length).sum(axis=2, keepdims=True)
    from_next_period = np.vstack([np.zeros_like(future[:1]), kernels.forward])
    on_inflation = np.hstack([cut_or_pad(from_next_period, length), np.eye(length, 1)])
    on_cost = (1 - complementarity) * np.pad(future, ((0, 0), (0, 1)))
    return np.concatenate([past, lag_behind_inflation], axis=2), on_inflation, on_cost


def _check_dense_size(length: int) -> None:
    if length > MAX_DENSE:
        raise NoAnswerError(
            f"this needs matrices of {length:,} periods, and the limit is {MAX_DENSE:,}. Use a longer period, "
            "a shorter horizon or less persistence."
        )


def _solve(matrix: Array, right: Array) -> Array:
    """Solve matrix @ x = right, and refuse if the matrix is singular or the residual is not small."""
    with contextlib.suppress(np.linalg.LinAlgError):
        solution = np.linalg.solve(matrix, right)
        if abs(matrix @ solution - right).max() <= 1e-7 * abs(right).max():
            return solution
    raise NoAnswerError(
        "the sequence-space system is singular: prices are as good as flexible at this period."
    )
