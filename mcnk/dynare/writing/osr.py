"""Pose the search for an optimal rule to Dynare's osr."""

from collections.abc import Mapping
from dataclasses import replace

from mcnk.economy.models.model import Model
from mcnk.economy.planner.loss import variable_pair
from mcnk.economy.studies.rules import OptimalRule
from mcnk.equations.syntax import Symbol, parse, rename, substitute_symbols, symbols_in
from mcnk.equations.system import System


def with_dependents_as_shorthands(system: System, free: Mapping[str, float]) -> System:
    """Return ``system`` with whatever depends on ``free``, the rule's coefficients that osr varies, moved into the
    model block. Dynare works out a parameter's value and a shock's size only once, so its search would not update
    them."""
    parameters = {**system.parameters, **free}
    dependents: dict[str, str] = {}  # formulas, by parameter

    def depends_on_free(value: float | str) -> bool:
        if not isinstance(value, str):
            return False
        return any(symbol.name in free or symbol.name in dependents for symbol in symbols_in(parse(value)))

    # A formula holds only earlier parameters, so one pass also finds those that depend on ``free`` indirectly.
    for name, value in list(parameters.items()):
        if depends_on_free(value):
            dependents[name] = str(parameters.pop(name))
    # Such a shock gets a standard deviation of 1, and the equations multiply it by its formula.
    dependent_stds = {name: std for name, std in system.shocks.items() if depends_on_free(std)}

    def scale_shock(symbol: Symbol) -> str | None:
        return f"(({dependent_stds[symbol.name]})*{symbol})" if symbol.name in dependent_stds else None

    equations = tuple(
        equation._replace(text=substitute_symbols(equation.text, scale_shock))
        for equation in system.equations
    )
    shorthands = {name: substitute_symbols(text, scale_shock) for name, text in system.shorthands.items()}
    steady = system.steady
    if steady.assignments:  # steady_state_model cannot see the model block's shorthands
        steady = steady._replace(assignments=(*dependents.items(), *steady.assignments))
    return replace(
        system,
        equations=equations,
        parameters=parameters,
        shocks={**system.shocks, **dict.fromkeys(dependent_stds, 1.0)},
        steady=steady,
        shorthands=dependents | shorthands,
    )


def search_commands(model: Model, rule: OptimalRule, renamed: Mapping[str, str]) -> str:
    """Return osr_params, optim_weights and, if the rule found is at a bound, osr_params_bounds."""
    variable_by_label = {label: renamed.get(name, name) for label, name in model.host.outputs.items()}
    scale = 1e6 / rule.loss if rule.loss else 1.0  # so that the least loss is about a million
    optimum = ", ".join(f"{name} = {value:.7g}" for name, value in rule.coefficients.items())
    lines = [
        f"// mcnk finds {optimum}, with a loss of {rule.loss:.7g}.",
        f"// Dynare's stopping rule is absolute, so the weights are scaled by {scale:.0e}.",
        f"osr_params {rename(' '.join(rule.coefficients), renamed)};",
        "optim_weights;",
    ]
    for term, weight in rule.weights.items():
        # A term is one label, for a square, or a pair of labels.
        first, second = (variable_by_label[label] for label in variable_pair(term))
        variables = first if first == second else f"{first}, {second}"  # a variance, or a covariance
        lines.append(f"  {variables} {scale:.0e}*{weight!r};")
    lines.append("end;")
    if rule.at_bound:  # a bound, or the edge of the determinacy region, stopped mcnk's search
        lines.append("osr_params_bounds;")
        for name, (low, high) in rule.bounds.items():
            lines.append(f"  {renamed.get(name, name)}, {low!r}, {high!r};")
        lines.append("end;")
    return "\n".join(lines)


def search_options(rule: OptimalRule) -> str:
    """Return the option of osr that picks CMA-ES, if the rule is at a bound: Dynare's default optimiser takes none."""
    return "opt_algo = 9, " if rule.at_bound else ""
