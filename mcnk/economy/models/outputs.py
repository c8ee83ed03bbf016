"""The variables that results show: where they stand, and their values by label, free of rounding noise."""

from functools import cached_property

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import warn
from mcnk.economy.hosts.host import Host
from mcnk.equations.pencil import pencil_of
from mcnk.solvers.scaling import common_size, natural_units

_ROUNDING = 1e-14


class Outputs:
    """``rows`` are the reported variables' places in the system. ``traced_rows`` add each block's inflation and
    frequency, by which a path's size is judged."""

    def __init__(self, host: Host) -> None:
        self._system, self._labels = host.system, list(host.outputs)
        self.rows = host.rows_of(host.outputs)
        of_blocks = [tie.prefix + port for tie in host.ties for port in ("pinf", "fpa")]
        self.traced_names = [*host.outputs.values(), *of_blocks]
        self.traced_rows = self.rows + [host.system.variables.index(name) for name in of_blocks]

    def pricing(self, traced: Array) -> Array:
        """Return the columns of the blocks' inflation and frequency."""
        return traced[:, len(self.rows) :]

    def columns(self, path: Array, horizon: int) -> dict[str, Array]:
        """Return the reported variables' first periods by label. One that holds only rounding noise becomes 0."""
        path = path[:, : len(self.rows)]
        cleaned = np.where(self.is_rounding(abs(path).max(axis=0)), 0.0, path[:horizon]) + 0.0  # not -0
        return dict(zip(self._labels, cleaned.T, strict=True))

    def totals(self, totals: Array) -> dict[str, float]:
        """Return the reported variables' sums over all time by label, and warn of any that does not exist."""
        problem = "never returns to its steady state, or its path does not settle, so its sum is NaN"
        self.warn_if_not_finite(totals, problem)
        return dict(zip(self._labels, totals.tolist(), strict=True))

    def warn_if_not_finite(self, values: Array, problem: str) -> None:
        labels = [label for label, value in zip(self._labels, values, strict=True) if not np.isfinite(value)]
        if labels:
            warn(f"{', '.join(labels)}: {problem}.")

    def is_rounding(self, peaks: Array) -> Array:
        """Mark the variables whose peak is rounding noise, both as written and in like units."""
        is_tiny = peaks <= _ROUNDING * peaks.max()
        if peaks[is_tiny].any():
            is_tiny &= peaks <= _ROUNDING * common_size(peaks, self._units)
        return is_tiny

    @cached_property
    def _units(self) -> Array:
        matrices = pencil_of(self._system).matrices(self._system.parameters)
        return natural_units([matrices.g0, matrices.g1], abs(matrices.psi) @ matrices.stds)[self.rows]
