"""What a .mod file asks Dynare to estimate."""

from typing import NamedTuple

from mcnk.dynare.reading.mod_file import ModFile


class Estimated(NamedTuple):
    """Where an estimate starts (NaN if the file does not say), and its bounds, which may be infinite."""

    start: float
    lower: float
    upper: float


class Estimation(NamedTuple):
    """The ``observed`` variables, and the estimated ``parameters`` and shocks' ``stds`` by name. ``unsupported``
    describes what else is estimated, as in "the correlation of e and u"."""

    observed: tuple[str, ...]
    parameters: dict[str, Estimated]
    stds: dict[str, Estimated]
    unsupported: tuple[str, ...]
    has_priors: bool


def estimation_of(file: ModFile) -> Estimation:
    """Return a file's varobs and estimated_params, as they stand at its first estimation."""
    contents = file.contents
    parameters, stds, unsupported = {}, {}, []
    for names, estimate in contents.estimated.items():
        name = names[0]
        start = estimate.start(contents.calibrated(names))
        lower, upper = estimate.bounds
        if len(names) == 2:
            unsupported.append(f"the correlation of {' and '.join(names)}")
        elif name in contents.values.parameters:
            parameters[name] = Estimated(start, lower, upper)
        elif name in file.system.shocks:
            stds[name] = Estimated(start, max(lower, 0.0), upper)
        elif name in file.system.variables:
            unsupported.append(f"the measurement error of {name}")
        else:  # such as dsge_prior_weight
            unsupported.append(name)
    has_priors = any(estimate.prior for estimate in contents.estimated.values())
    observed = tuple(contents.names_listed_in("varobs"))
    return Estimation(observed, parameters, stds, tuple(unsupported), has_priors)
