"""What an economy's .mod file asks to estimate, in the terms of ``estimate``'s arguments."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.dynare.reading.estimation import Estimated, Estimation
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.user import Economy
from mcnk.inference.free_parameters import STD_BOUNDS

_WIDEST = 1e6  # stands for a bound that the file leaves open
_NOT_FOLLOWED = re.compile(r"\b(first_obs|nobs|presample|xls_range|diffuse_filter|lik_init|dsge_var)\b")


class Defaults(NamedTuple):
    """The ``free`` parameters (None if the file names none), their ``starts`` and ``bounds``, the measurement errors
    by observable, and ``notes`` on what was taken and what was not."""

    free: list[str] | None = None
    starts: Mapping[str, float] = {}
    bounds: Mapping[str, tuple[float, float]] = {}
    noise: Mapping[str, float] = {}
    notes: tuple[str, ...] = ()


def observed_in_file(economy: Economy | None) -> dict[str, str]:
    """Return ``observe`` for the file's varobs: columns of the same names, in the model's units."""
    asked = _estimation_of(economy)
    if asked is None or not asked.observed:
        return {}
    if other_units := re.search(r"\b(loglinear|logdata|observation_trends)\b", asked.options):
        raise InputError(
            f"with {other_units[0]}, the file's data are not its variables as they stand, and mcnk does not follow "
            f"that. Say what each column holds, as in --observe {asked.observed[0]}=COLUMN:model:linear."
        )
    trend = "mean" if re.search(r"\bprefilter\s*=\s*1", asked.options) else "none"
    return {name: f"{name}:model:{trend}" for name in asked.observed}


def defaults_from_file(economy: Economy | None, host: Host, observe: Mapping[str, str]) -> Defaults:
    """Return what the file's estimated_params give for the economy ``host``, which has its block."""
    asked = _estimation_of(economy)
    if asked is None:
        return Defaults()
    skipped = list(asked.unsupported)
    stds = {str(host.system.shocks[shock]): estimated for shock, estimated in asked.stds.items()}
    if len(stds) < len(asked.stds):
        raise InputError(
            "the file estimates apart some shocks that share a std. Read it with at_starts=True."
        )
    taken: dict[str, Estimated] = {}
    for name, estimated in (asked.parameters | stds).items():
        if name in host.settable and name not in host.fixed:
            taken[name] = estimated
        else:
            reason = host.fixed.get(name, "no equation depends on it")
            skipped.append(f"{name} ({reason.removeprefix(f'{name} cannot be changed: ')})")
    starts = {name: start for name, (start, _, _) in taken.items() if math.isfinite(start)}
    noise = {name: std for name, std in asked.noise.items() if name in observe}
    noises = {f"noise_{name}": estimated for name, estimated in asked.noises.items() if name in observe}
    bounds = {
        name: (max(lower, STD_BOUNDS[0] if name in stds or name in noises else -_WIDEST), min(upper, _WIDEST))
        for name, (_, lower, upper) in (taken | noises).items()
    }
    free = list(bounds) if bounds or skipped else None
    return Defaults(free, starts, bounds, noise, _notes(asked, host, observe, skipped))


def _estimation_of(economy: Economy | None) -> Estimation | None:
    return economy.layout.estimation if isinstance(economy, Economy) else None


def _notes(asked: Estimation, host: Host, observe: Mapping[str, str], skipped: list[str]) -> tuple[str, ...]:
    notes = []
    if asked.parameters or asked.stds or asked.noises:
        notes.append(
            "Unless options overrule them, the free parameters, their starts and their bounds are those of "
            "estimated_params. Priors are left out: this is maximum likelihood"
            + (", and a prior gives only its support and a missing start." if asked.has_priors else ".")
        )
    if skipped:
        notes.append(f"With the {host.block.kind} block, these are not estimated: {'; '.join(skipped)}.")
    if unobserved := [name for name in asked.observed if name not in observe]:
        notes.append(f"--observe takes the place of varobs, so it leaves out {', '.join(unobserved)}.")
    if ignored := _NOT_FOLLOWED.findall(asked.options):
        notes.append(
            f"The file's estimation sets {', '.join(ignored)}, which mcnk does not follow: every row of the data "
            "counts, and the filter starts from the unconditional distribution."
        )
    return tuple(notes)
