"""What a .mod file asks Dynare to estimate."""

from typing import NamedTuple

from mcnk.dynare.reading.mod_file import ModFile


class Estimated(NamedTuple):
    start: float  # NaN if the file does not say
    lower: float  # a bound may be infinite
    upper: float


class Estimation(NamedTuple):
    """A file's varobs and estimated_params, as they stand at its first estimation."""

    observed: tuple[str, ...]
    parameters: dict[str, Estimated]
    stds: dict[str, Estimated]  # by shock
    unsupported: tuple[str, ...]  # what else is estimated, as in "the correlation of e and u"
    has_priors: bool
    noises: dict[str, Estimated]  # the estimated measurement errors, by variable
    noise: dict[str, float]  # the std of every measurement error, at its start
    options: str  # the estimation command, and "observation_trends" if the file has that block


def estimation_of(file: ModFile) -> Estimation:
    contents = file.contents
    parameters, stds, noises, unsupported = {}, {}, {}, []
    for names, estimate in contents.estimated.items():
        name, start = names[0], contents.start_of(names)
        lower, upper = estimate.bounds
        if len(names) == 2:
            unsupported.append(f"the correlation of {' and '.join(names)}")
        elif name in contents.values.parameters:
            parameters[name] = Estimated(start, lower, upper)
        elif name in file.system.shocks:
            stds[name] = Estimated(start, max(lower, 0.0), upper)
        elif name in file.system.variables:
            noises[name] = Estimated(start, max(lower, 0.0), upper)
        else:  # such as dsge_prior_weight
            unsupported.append(name)
    has_priors = any(estimate.prior for estimate in contents.estimated.values())
    observed = tuple(contents.names_listed_in("varobs"))
    noise = {name: contents.values.number(contents.calibrated((name,))) for name in file.system.variables}
    noise |= {name: estimated.start for name, estimated in noises.items()}
    noise = {name: std for name, std in noise.items() if std > 0}
    command = contents.first_statement("estimation")
    options = command.text if command else ""
    options += " observation_trends" if contents.first_statement("observation_trends") else ""
    return Estimation(observed, parameters, stds, tuple(unsupported), has_priors, noises, noise, options)
