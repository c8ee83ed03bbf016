"""Economies of several sectors, each with its own price setting."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mcnk.base.errors import InputError, errors_located_at, for_message, warn
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.inputs import Moments
from mcnk.pricing.model import FirmParameters

MAX_SECTORS = 200
Member = TypeVar("Member", bound=Moments | FirmParameters)
Item = TypeVar("Item")
Result = TypeVar("Result")


class _Unnamed(str):
    """The name of the one sector of a plain economy. It is known by identity, since a user's may be empty too."""


UNNAMED = _Unnamed()


@dataclass(frozen=True, repr=False)
class Sectors(Printable, Generic[Member]):
    """The moments, or the parameters, of several sectors.

    Parameters
    ----------
    sectors
        Each sector's ``Moments`` or ``Parameters``, by name. All share one complementarity.
    weights
        Each sector's share of spending, by name. They are scaled to sum to 1.

    Examples
    --------
    >>> moments = {"goods": mcnk.Moments(frequency=2.0), "services": mcnk.Moments(frequency=0.8)}
    >>> mcnk.Sectors(moments, weights={"goods": 40, "services": 60}).weights
    {'goods': 0.4, 'services': 0.6}
    """

    sectors: Mapping[str, Member]
    weights: Mapping[str, float]
    name: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.sectors, Mapping) and isinstance(self.weights, Mapping)):
            raise InputError("sectors and weights must both be dictionaries, keyed by the sectors' names.")
        if not 0 < len(self.sectors) <= MAX_SECTORS:
            raise InputError(f"there are {len(self.sectors)} sectors; there must be 1 to {MAX_SECTORS}.")
        if unmatched := set(self.sectors) ^ set(self.weights):
            raise InputError(f"{for_message(unmatched)} is in only one of sectors and weights.")
        members = self.sectors.values()
        if not any(all(isinstance(member, kind) for member in members) for kind in (Moments, FirmParameters)):
            raise InputError("the sectors must be all Moments or all Parameters.")
        if len({member.complementarity for member in members}) > 1:
            raise InputError("the sectors have different complementarities. Give one for all of them.")
        weights = {
            name: checked_in_range(f"the weight of {name}", self.weights[name], low=1e-12, high=1e15)
            for name in self.sectors
        }
        in_per_cent = {name for name, weight in self.weights.items() if str(weight).strip().endswith("%")}
        for name, weight in weights.items():
            if in_per_cent and name not in in_per_cent and weight > 1:
                raise InputError(
                    f"the weight of {name} is {weight:g}, while others have a per cent sign. Write {weight:g}%."
                )
        total = math.fsum(weights.values())
        # Shares, per cent, and the like. Weights may be rounded, so a total within 0.5% of one of these passes.
        if all(abs(total / usual - 1) > 0.005 for usual in (1, 100, 1000, 10_000)):
            warn(f"the sectors' weights sum to {total:g}, and were scaled to sum to 1. Is a sector missing?")
        scale = 1 if abs(total - 1) < 1e-14 else total  # so that stored weights come back unchanged
        shares = {name: weight / scale for name, weight in weights.items()}
        vars(self).update(sectors=dict(self.sectors), weights=shares, name=str(self.name))

    def _report(self) -> Report:
        return Report(self.name or f"{len(self.sectors)} sectors", [sector_table(self.sectors, self.weights)])


def sector_table(members: Mapping[str, Any], weights: Mapping[str, float]) -> Table:
    """Lay out a row a sector: its weight, and its moments or parameters. Optional columns show only if used."""
    if all(isinstance(member, Moments) for member in members.values()):
        keys = "frequency frequency_per std kurtosis mean_absolute free_share shape products".split()
    else:
        keys = list(dict.fromkeys(key for member in members.values() for key in member.meanings))
    for key in {"mean_absolute", "free_share", "noise", "shape", "products"}.intersection(keys):
        if all(getattr(member, key, None) in (None, 0, math.inf) for member in members.values()):
            keys.remove(key)
    keys.append("trend_inflation")
    rows = [(name, weights[name], *(getattr(members[name], key, None) for key in keys)) for name in members]
    return Table(("sector", "weight", *keys), rows)


def for_each_sector(members: Mapping[str, Item], work: Callable[[Item], Result]) -> dict[str, Result]:
    """Do the same for each sector, naming it in any error or warning."""
    results: dict[str, Result] = {}
    for name, member in members.items():
        with contextlib.nullcontext() if name is UNNAMED else errors_located_at(f"sector {name}"):
            results[name] = work(member)
    return results


def inputs_by_sector(source: "Member | Sectors[Member]") -> Mapping[str, Member]:
    """Return moments or parameters by sector, where plain ones are a single sector with no name."""
    return source.sectors if isinstance(source, Sectors) else {UNNAMED: source}
