"""The parameters to estimate: their starting values and bounds, and the model at any values of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.base.numbers import checked_in_range
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.calibration.hazard_fit import fit_lowest_shape
from mcnk.calibration.result import AnyCalibration, Calibration, require_one_sector
from mcnk.economy.models.model import Model, check_settable
from mcnk.economy.studies.rules import checked_bounds

MAX_FREE = 40
_MOST_CACHED_BLOCKS = 16
STD_BOUNDS = (1e-10, 1e6)
_PERSISTENCE_BOUNDS = (-0.999, 0.999)
_PRICING_BOUNDS = {
    "zeta": (0.002, 50.0),
    "nu": (1e-5, 1.0),
    "menu_cost": (1e-5, 100.0),
    "shape": (0.1, 20.0),
    "products": (1.0, 100.0),
    "complementarity": (-5.0, 0.9999),
}
_STARTS = {"shape": 2.0, "products": 4.0}  # for moments that were first fitted with another kind of firm
_HOST_BOUNDS = {"phi_pi": (1.001, 20.0), "phi_y": (0.0, 10.0), "sigma": (1e-3, 1e3), "alpha": (1e-3, 1e3)}


def noise_parameters(observe: Mapping[str, str], noise: Mapping[str, float]) -> dict[str, float]:
    """Return each observed variable's measurement error std, 0 by default, under the name noise_VARIABLE."""
    for name in noise:
        if name not in observe:
            raise unknown_name_error("observable with noise", name, observe)
    return {
        f"noise_{name}": checked_in_range(f"the noise of {name}", noise.get(name, 0), low=0, high=1e6)
        for name in observe
    }


@dataclass(frozen=True)
class ModelBuilder:
    """From the free parameters' values to the model and the measurement errors. A class, so that it pickles."""

    model: Model
    calibration: AnyCalibration
    block_options: Mapping[str, Any]
    noises: Mapping[str, float]
    blocks: dict[tuple[tuple[str, float], ...], Block] = field(default_factory=dict)

    def __call__(self, values: Mapping[str, float]) -> tuple[Model, Array]:
        """Return the model at these parameter values, and the std of each observable's measurement error.

        A name that is neither the host's nor a noise is a pricing parameter, which rebuilds the block.
        """
        host_values = {}
        pricing_values = []
        for name, value in values.items():
            if name in self.model.host.settable:
                host_values[name] = value
            elif name not in self.noises:
                pricing_values.append((name, value))
        model = self.model
        if pricing_values:
            model = model.with_block(self._cached_block(tuple(pricing_values)))
        noise_stds = np.array([values.get(name, given_std) for name, given_std in self.noises.items()])
        return model.with_parameters(**host_values), noise_stds

    def _cached_block(self, pricing: tuple[tuple[str, float], ...]) -> Block:
        if pricing not in self.blocks:
            if len(self.blocks) > _MOST_CACHED_BLOCKS:
                self.blocks.clear()
            calibration = adjusted_calibration(self.calibration, dict(pricing))
            self.blocks[pricing] = build_block(
                calibration, self.model.block.kind, self.model.block.period, **self.block_options
            )
        return self.blocks[pricing]


def _shapes_that_fit(calibration: Calibration) -> tuple[float, float]:
    """Return default bounds for the shape. Below the lowest, no firm has the kurtosis."""
    low, high = _PRICING_BOUNDS["shape"]
    targets = calibration.targets
    if targets and targets.kurtosis and not targets.second_regime and (lowest := fit_lowest_shape(targets)):
        low = 1.01 * lowest.parameters.shape
    return low, max(high, 4 * low)


def starting_values_and_bounds(
    model: Model,
    calibration: AnyCalibration,
    noises: dict[str, float],
    data_stds: Mapping[str, float],
    free: Sequence[str] | None,
    bounds: Mapping[str, Any],
    bounds_in_file: Mapping[str, tuple[float, float]],
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Return the starting values and the bounds of the parameters to estimate, each by name.

    A measurement error with no std in ``noises`` starts at 0.3 times its series' std in ``data_stds``.
    """
    host = model.host
    values = model.parameters  # a new dictionary of the host's parameters, so it can be added to
    shock_stds = list(dict.fromkeys(map(str, host.system.shocks.values())))
    persistences = [name for name in values if name.startswith("rho")]
    if free is None:
        nonzero_stds = [name for name in shock_stds if values[name] != 0]
        rule_coefficients = [name for name in ("phi_pi", "phi_y") if name in values]
        free = [name for name in nonzero_stds + persistences + rule_coefficients if name not in host.fixed]
    free = [free] if isinstance(free, str) else list(free)
    if len(set(free)) != len(free) or len(free) > MAX_FREE:
        raise InputError(f"free is {for_message(free)}; it must name up to {MAX_FREE} parameters, each once.")

    # If the host has its own parameter called nu, say, the name means that one.
    pricing_bounds = {name: limits for name, limits in _PRICING_BOUNDS.items() if name not in values}
    # A search that runs in logs cannot start at a std of zero.
    values |= {name: 0.01 for name in shock_stds if name in free and values[name] == 0}
    for name, given_std in noises.items():
        data_std = data_stds.get(name.removeprefix("noise_"), 0)  # absent if the data could not be read
        values[name] = given_std if given_std > 0 else 0.3 * data_std
    for name in free:
        if name in pricing_bounds and name in _STARTS and require_one_sector(calibration).targets:
            if name == "shape":
                pricing_bounds[name] = _shapes_that_fit(require_one_sector(calibration))
            start_inside = max(_STARTS[name], 2 * pricing_bounds[name][0])
            values[name] = getattr(calibration.parameters, name, start_inside)
        elif name in pricing_bounds:
            if not hasattr(require_one_sector(calibration).parameters, name):
                calibration.firms.refuse(f"{name} to estimate")
            values[name] = getattr(calibration.parameters, name)
            if values[name] is None:  # Calvo firms have no menu cost, and need no nu
                raise InputError(f"a Calvo calibration has no {name} to estimate. Its one parameter is zeta.")
        elif name in host.fixed:
            check_settable(host, name)  # raises, with the reason why it is fixed
        elif name not in values:
            raise unknown_name_error("parameter to estimate", name, [*values, *pricing_bounds])

    default_bounds = (
        _HOST_BOUNDS
        | pricing_bounds
        | dict.fromkeys(persistences, _PERSISTENCE_BOUNDS)
        | dict.fromkeys([*shock_stds, *noises], STD_BOUNDS)
        | dict(bounds_in_file)
    )
    free_bounds = checked_bounds(free, bounds, defaults=default_bounds)  # (low, high) by name
    start = {name: float(np.clip(values[name], *free_bounds[name])) for name in free}
    return start, free_bounds
