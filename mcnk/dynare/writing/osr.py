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
        symbols = symbols_in(parse(value)) if isinstance(value, str) else ()
        return any(symbol.name in free or symbol.name in dependents for symbol in symbols)

    # A formula holds only earlier parameters, so one pass also finds those that depend on ``free`` indirectly.
    for name, value in list(parameters.items()):
        if depends_on_free(value):
            dependents[name] = str(parameters.pop(name))
    # Such a shock gets a standard deviation of 1, and the equations multiply it by its formula.
    stds = {name: std for name, std in system.shocks.items() if depends_on_free(std)}

    def scaled(shock: Symbol) -> str | None:
        return f"(({stds[shock.name]})*{shock})" if shock.name in stds else None

    system = system.rewritten(lambda text: substitute_symbols(text, scaled))
    if system.steady.assignments:  # steady_state_model cannot see the model block's shorthands
        system = system.with_steady(assignments=(*dependents.items(), *system.steady.assignments))
    shocks, shorthands = {**system.shocks, **dict.fromkeys(stds, 1.0)}, {**dependents, **system.shorthands}
    return replace(system, parameters=parameters, shocks=shocks, shorthands=shorthands)


def commands(model: Model, rule: OptimalRule, renamed: Mapping[str, str], options: str, reported: str) -> str:
    """Return the commands that search for the rule, and report some variables. ``options`` are stoch_simul's."""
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
        # One variable stands for its variance, and two for their covariance.
        variables = dict.fromkeys(variable_by_label[label] for label in variable_pair(term))
        lines.append(f"  {', '.join(variables)} {scale:.0e}*{weight!r};")
    if rule.at_bound:  # a bound, or the edge of the determinacy region, stopped mcnk's search
        lines += ["end;", "osr_params_bounds;"]
        lines += [f"  {renamed.get(k, k)}, {low!r}, {high!r};" for k, (low, high) in rule.bounds.items()]
        options = f"opt_algo = 9, {options}"  # CMA-ES, since Dynare's default optimiser takes no bounds
    return "\n".join([*lines, "end;", "", f"osr({options}) {reported};"])
