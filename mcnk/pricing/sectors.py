"""Sectors, as a pricing model made of others. All aim at one target, and each keeps its own thresholds."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NoReturn

import numpy as np

from mcnk.base.report import Report
from mcnk.linear.kernels import Kernels, Response, pooled_kernels
from mcnk.pricing.model import PricingModel, UnansweredError
from mcnk.pricing.settings import Settings
from mcnk.solvers.toeplitz import cut_or_pad


class SectorMix(PricingModel):
    """Firms of any kinds, each with a share of spending. It has ``settings``, but no ``parameters`` of its own.

    A PED or nonlinear equations are built by sector, and joined in ``blocks/sectors.py``.
    """

    def __init__(self, parts: Iterable[tuple[float, PricingModel]]) -> None:
        self._parts = list(parts)
        self.frequency = self._mean(lambda firms: firms.frequency)
        notes = (note for _, firms in self._parts for note in firms.trend_notes)
        self.trend_notes = tuple(dict.fromkeys(notes))

    @property
    def parts(self) -> Sequence[tuple[float, PricingModel]]:
        return self._parts

    @property
    def settings(self) -> Settings:
        """The first sector's, with the mean trend inflation. All share one complementarity."""
        trend = self._mean(lambda firms: firms.settings.trend_inflation)
        return self._parts[0][1].settings._replace(trend_inflation=trend)

    @property
    def thresholds(self) -> Mapping[str, float | None]:
        """None by name, so that a block's size does not grow with the number of sectors."""
        return {}

    @property
    def half_band(self) -> float:
        inverse = self._mean(lambda firms: 1 / firms.half_band)
        return 1 / inverse if inverse else math.inf

    @property
    def pricing_loss(self) -> dict[str, float | None]:
        """The mean of the sectors' losses. One that is unknown in a sector is unknown in all."""
        totals: dict[str, float | None] = {}
        for weight, firms in self._parts:
            for key, loss in firms.pricing_loss.items():
                total = totals.get(key, 0.0)
                totals[key] = None if total is None or loss is None else total + weight * loss
        return totals

    @property
    def free_frequency(self) -> float:
        return self._mean(lambda firms: firms.free_frequency)

    @property
    def mean_gap(self) -> float:
        return self._mean(lambda firms: firms.mean_gap)

    def reference_slope(self, period: str) -> float:
        return math.prod(firms.reference_slope(period) ** weight for weight, firms in self._parts)

    def kernels(self, step: float) -> Kernels:
        return pooled_kernels([(weight, firms.kernels(step)) for weight, firms in self._parts])

    def dispersion_response(self, step: float, on_price_level: float = 0.0) -> Response:
        """Add up the sectors'. One whose steady mean gap is above the economy's adds dispersion as its prices rise."""
        elasticity, mean_gap = self._mean(lambda firms: firms.settings.elasticity), self.mean_gap
        gains, tails = [], []
        for weight, firms in self._parts:
            own = firms.dispersion_response(step, on_price_level + elasticity * (firms.mean_gap - mean_gap))
            gains.append(weight * own.gains)
            tails.append(weight * own.tail)
        length = max(map(len, tails))
        return Response(np.hstack(gains), np.hstack([cut_or_pad(tail, length) for tail in tails]))

    def refuse(self, what: str, advice: str = "") -> NoReturn:
        raise UnansweredError(f"{len(self._parts)} sectors together have no {what}. Take them one by one.")

    def _mean(self, figure: Callable[[PricingModel], float]) -> float:
        return sum(weight * figure(firms) for weight, firms in self._parts)

    def _report(self) -> Report:
        return Report(f"{len(self._parts)} sectors", [])
