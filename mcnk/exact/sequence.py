"""The exact solution in sequence space: Jacobians, and the four-equation model solved with them.

With L and U the sums over the past and the future of ``kernels``, the price level is p = L U n, where the firms' target
is n = (1 - c) cost + c p. Real marginal cost is cost - p, so in stationary form inflation solves
L (U_inflation inflation + U_cost mc) = 0.
"""

import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.base.numbers import Array
from mcnk.exact.kernels import Kernels
from mcnk.solvers.toeplitz import Product, fitted, lower_times_upper, over_future, over_past

MAX_DENSE = 12_000
_ALWAYS_DENSE, _ROWS_AT_ONCE, _FORGOTTEN = 2000, 100, 1e-11


def nominal_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of the price level and the frequency to nominal cost."""
    if complementarity == 0:
        future, past = kernels.levels(horizon)
        return lower_times_upper(past[:, 0], future), lower_times_upper(past[:, 1], future)
    kernels.check_determinate(complementarity)
    length = horizon + kernels.lookahead(complementarity)
    future, past = kernels.levels(length)
    price, frequency = (Product(past[:, row], future) for row in (0, 1))
    unit = Product(np.eye(length, 1), np.eye(length, 1))
    gap = Product(np.hstack([unit.lower, price.lower]), np.hstack([unit.upper, -complementarity * future]))
    cost = unit._replace(upper=(1 - complementarity) * unit.upper)
    return _responses(gap, cost, [(price, None), (frequency, None)], horizon, len(kernels) + 1)


def determines_inflation(kernels: Kernels) -> bool:
    """Say whether a path of real marginal cost fixes inflation, wherever the horizon is cut.

    It does if the system's winding number is 0. Otherwise two horizons are compared.
    """
    past, on_inflation, _ = _stationary_form(kernels, 32 * len(kernels), 0.0)
    symbol = (np.fft.rfft(on_inflation, axis=0).conj() * np.fft.rfft(past[:, 0], axis=0)).sum(axis=1)
    angles = np.unwrap(np.angle(symbol))
    if abs(symbol).min() > 1e-9 and abs(angles[-1] - angles[0]) < np.pi / 2:
        return True
    near, far = (real_jacobians(kernels, horizon, 0.0)[0][:4, :4] for horizon in (4, 11 + len(kernels) // 2))
    return bool(abs(near - far).max() <= 1e-6 * abs(far).max())


def real_jacobians(kernels: Kernels, horizon: int, complementarity: float) -> tuple[Array, Array]:
    """Return the Jacobians of inflation and the frequency to real marginal cost."""
    length = horizon + 2 * len(kernels)
    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    unit = Product(np.eye(length, 1), np.eye(length, 1))
    outputs = [(unit, None), (Product(past[:, 1], on_inflation), Product(past[:, 1], on_cost))]
    return _responses(
        Product(past[:, 0], on_inflation), Product(past[:, 0], -on_cost), outputs, horizon, len(kernels) + 1
    )


def _responses(
    system: Product,
    push: Product,
    outputs: Sequence[tuple[Product, Product | None]],
    horizon: int,
    reach: int,
) -> tuple[Array, Array]:
    """Return C inverse(system) push + D for two outputs (C, D), up to the horizon.

    No kernel is longer than ``reach``, so the system is banded. Once the start is forgotten, a response depends
    only on the time since the shock. So a long horizon needs just the first column and the first rows.
    """
    length = len(system.lower)
    if length <= max(_ALWAYS_DENSE, 4 * reach):
        _dense_length(length)
        solved = _solve(system.dense(), push.dense()[:, :horizon])
        first, second = (
            c.dense()[:horizon] @ solved + (d.dense()[:horizon, :horizon] if d else 0) for c, d in outputs
        )
        return first, second

    def matrix(c: Product, d: Product | None) -> Array:
        result, unit, done = np.empty((horizon, horizon)), np.eye(length, 1), 0
        result[:, :1] = (c.times(solve(push.times(unit))) + (d.times(unit) if d else 0))[:horizon]
        while done < horizon:
            rows = np.eye(length, min(_ROWS_AT_ONCE, horizon - done), -done)
            found = push.transposed().times(solve(c.transposed().times(rows), transposed=True))
            found += d.transposed().times(rows) if d else 0
            result[done : (done := done + rows.shape[1])] = found[:horizon].T
            last, before = result[done - 1, 1:], result[done - 2, :-1]
            if abs(last - before).max() <= _FORGOTTEN * abs(result[:done]).max():
                break
        for row in range(done, horizon):
            result[row, 1:] = result[row - 1, :-1]
        return result

    solve = system.banded_solver(reach)
    return matrix(*outputs[0]), matrix(*outputs[1])


class Experiment(NamedTuple):
    """A unit innovation to the "monetary" or the "cost" shock."""

    shock: str
    persistence: float


def new_keynesian(
    kernels: Kernels,
    length: int,
    complementarity: float,
    economy: Mapping[str, float],
    experiments: Sequence[Experiment],
) -> dict[str, Array]:
    """Solve the four-equation model with no state-space form. Each response has one column an experiment."""
    sigma, alpha, phi_pi, phi_y = (economy[name] for name in ("sigma", "alpha", "phi_pi", "phi_y"))
    time = np.arange(_dense_length(length))
    shocks = np.array([experiment.persistence**time for experiment in experiments]).T
    monetary = shocks * [experiment.shock == "monetary" for experiment in experiments]

    # Output is a discounted sum of future policy, by the Euler equation and the rule.
    on_policy = -((sigma / (sigma + phi_y)) ** time[:, None]) / (sigma + phi_y)
    output_on_inflation = phi_pi * on_policy - np.vstack([[0], on_policy[:-1]])
    direct_output = over_future(on_policy, monetary)
    direct_cost = alpha * direct_output + shocks - monetary

    past, on_inflation, on_cost = _stationary_form(kernels, length, complementarity)
    on_inflation = on_inflation + alpha * over_past(output_on_inflation, on_cost)
    pushed = over_future(on_cost[:, :, None], direct_cost[:, None])
    inflation = _solve(
        lower_times_upper(past[:, 0], on_inflation), -over_past(past[:, 0, :, None], pushed).sum(axis=1)
    )
    thresholds = pushed + over_future(on_inflation[:, :, None], inflation[:, None])
    output = direct_output + over_future(output_on_inflation, inflation)
    return {
        "inflation": inflation,
        "output": output,
        "interest_rate": phi_pi * inflation + phi_y * output + monetary,
        "fpa": over_past(past[:, 1, :, None], thresholds).sum(axis=1),
    }


def settling_length(kernels: Kernels, persistence: float) -> int:
    """Return enough periods for the truncation of ``new_keynesian`` to leave its first half alone."""
    sizes = abs(kernels.backward[:, 0]).max(axis=1) + abs(kernels.forward).max(axis=1)
    memory = np.flatnonzero(sizes > 1e-4).max(initial=0)
    return int(max(2 * memory, 16 / (1 - abs(persistence))))


def peak_errors(found: Mapping[str, Array], exact: Mapping[str, Array], kernels: Kernels) -> dict[str, float]:
    """Return each variable's largest error, as a share of its exact response's peak, over the first half.

    A response that is zero but for rounding, as the frequency's without trend inflation or near Calvo, is measured
    against a small share of the size that it would otherwise have.
    """
    half = len(exact["inflation"]) // 2
    floors = {"fpa": 1e-4 * abs(kernels.gains[1] - kernels.backward[:, 1]).max() + 1e-7}
    errors = {}
    for name, path in exact.items():
        peaks = np.maximum(
            abs(path).max(axis=0), floors.get(name, 1e-6) * abs(exact["inflation"]).max(axis=0)
        )
        errors[name] = float((abs(found[name] - path)[:half] / peaks).max())
    return errors


def _stationary_form(kernels: Kernels, length: int, complementarity: float) -> tuple[Array, Array, Array]:
    """Write (0, frequency) as sums over the past of sums over future inflation and real marginal cost.

    The middle terms are the thresholds relative to the price level and, in a last column, inflation itself.
    Everything in this form returns to zero, so cutting it off at a horizon does no harm.
    """
    future, past = kernels.levels(length)
    drag = -fitted(kernels.backward, length).sum(axis=2, keepdims=True)
    on_inflation = np.hstack(
        [fitted(np.vstack([0 * future[:1], kernels.forward]), length), np.eye(length, 1)]
    )
    return (
        np.concatenate([past, drag], axis=2),
        on_inflation,
        (1 - complementarity) * np.pad(future, ((0, 0), (0, 1))),
    )


def _dense_length(length: int) -> int:
    if length > MAX_DENSE:
        raise NoAnswerError(
            f"this needs matrices of {length:,} periods, and the limit is {MAX_DENSE:,}. Use a longer period, "
            "a shorter horizon or less persistence."
        )
    return length


def _solve(matrix: Array, right: Array) -> Array:
    with contextlib.suppress(np.linalg.LinAlgError):
        solution = np.linalg.solve(matrix, right)
        if abs(matrix @ solution - right).max() <= 1e-7 * abs(right).max():
            return solution
    raise NoAnswerError(
        "the sequence-space system is singular: prices are as good as flexible at this period."
    )
