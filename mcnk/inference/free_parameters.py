"""The parameters to estimate: their starting values and bounds, and the model at any values of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.base.numbers import checked_in_range
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block, options_with_fixed_order
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.calibration.hazard_fit import fit_lowest_shape
from mcnk.calibration.result import AnyCalibration, require_one_sector
from mcnk.economy.models.model import Model, check_settable
from mcnk.economy.studies.rules import Bounds, checked_bounds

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


class ModelFamily:
    """A model at any values of its free parameters. ``noises`` are those of ``noise_parameters``."""

    def __init__(self, model: Model, calibration: AnyCalibration, noises: dict[str, float]) -> None:
        self._model, self._calibration, self._noises = model, calibration, noises
        self._blocks: dict[tuple[tuple[str, float], ...], Block] = {}  # an lru_cache would not pickle
        self._shock_stds = list(dict.fromkeys(map(str, model.host.system.shocks.values())))
        self.stds = [*self._shock_stds, *noises]  # the names of the parameters that are stds

    def __call__(self, values: Mapping[str, float]) -> tuple[Model, Array]:
        """Return the model at these values, and the std of each observable's measurement error."""
        model = self._model
        own = {name: value for name, value in values.items() if name in model.host.settable}
        if pricing := {name: values[name] for name in values if name not in own and name not in self._noises}:
            model = model.with_block(self._block_at(pricing))
        noise_stds = np.array([values.get(name, given) for name, given in self._noises.items()])
        return model.with_parameters(**own), noise_stds

    def _block_at(self, pricing: dict[str, float]) -> Block:
        key, first = tuple(pricing.items()), self._model.block
        if key not in self._blocks:
            if len(self._blocks) > _MOST_CACHED_BLOCKS:
                self._blocks.clear()
            calibration = adjusted_calibration(self._calibration, pricing)
            options = options_with_fixed_order(first)  # or the likelihood jumps with the number of states
            self._blocks[key] = build_block(calibration, first.kind, first.period, **options)
        return self._blocks[key]

    def starts_and_bounds(
        self, free: Sequence[str] | None, bounds: Bounds, bounds_in_file: Bounds, data_stds: dict[str, float]
    ) -> tuple[dict[str, float], Array]:
        """Return the starting values of the parameters to estimate, by name, and a row (low, high) for each."""
        host, values = self._model.host, dict(self._model.parameters)
        persistences = [name for name in values if name.startswith("rho")]
        if free is None:
            usual = [name for name in self._shock_stds if values[name] != 0] + persistences
            free = [name for name in (*usual, "phi_pi", "phi_y") if name in values and name not in host.fixed]
        free = [free] if isinstance(free, str) else list(free)
        if len(set(free)) != len(free) or len(free) > MAX_FREE:
            raise InputError(
                f"free is {for_message(free)}; it must name up to {MAX_FREE} parameters, each once."
            )

        # If the host has its own parameter called nu, say, the name means that one.
        pricing_bounds = {name: limits for name, limits in _PRICING_BOUNDS.items() if name not in values}
        # A search that runs in logs cannot start at a std of zero. Data that could not be read have no std.
        values |= {name: values[name] or 0.01 for name in self._shock_stds if name in free}
        for name, given in self._noises.items():
            values[name] = given or 0.3 * data_stds.get(name.removeprefix("noise_"), 0)
        for name in free:
            if name in pricing_bounds:
                values[name], pricing_bounds[name] = _pricing_start(self._calibration, name)
            elif name in host.fixed:
                check_settable(host, name)  # raises, with the reason why it is fixed
            elif name not in values:
                raise unknown_name_error("parameter to estimate", name, [*values, *pricing_bounds])

        defaults = _HOST_BOUNDS | pricing_bounds | dict.fromkeys(persistences, _PERSISTENCE_BOUNDS)
        defaults |= {**dict.fromkeys(self.stds, STD_BOUNDS), **bounds_in_file}
        limits = checked_bounds(free, bounds, defaults)
        start = {name: float(np.clip(values[name], *limits[name])) for name in free}
        return start, np.array(list(limits.values()))


def _pricing_start(calibration: AnyCalibration, name: str) -> tuple[float, tuple[float, float]]:
    """Return a pricing parameter's starting value and its default bounds."""
    calibration = require_one_sector(calibration)
    low, high = _PRICING_BOUNDS[name]
    firm, targets = calibration.parameters, calibration.targets
    if name in _STARTS and targets:
        fits_kurtosis = name == "shape" and targets.kurtosis and not targets.second_regime
        if fits_kurtosis and (lowest := fit_lowest_shape(targets)):  # below it, no firm has the kurtosis
            low = 1.01 * lowest.parameters.shape
        return getattr(firm, name, max(_STARTS[name], 2 * low)), (low, max(high, 4 * low))
    if not hasattr(firm, name):
        calibration.firms.refuse(f"{name} to estimate")
    if getattr(firm, name) is None:  # Calvo firms have no menu cost, and need no nu
        raise InputError(f"a Calvo calibration has no {name} to estimate. Its one parameter is zeta.")
    return getattr(firm, name), (low, high)
