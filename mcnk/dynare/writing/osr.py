"""Pose the search for an optimal rule to Dynare's osr."""

from collections.abc import Mapping
from dataclasses import replace

from mcnk.economy.models.model import Model, host_of
from mcnk.economy.planner.loss import variable_pair
from mcnk.economy.studies.rules import OptimalRule
from mcnk.equations.syntax import parse, rename, substitute_symbols, symbols_in
from mcnk.equations.system import System


def with_dependents_as_shorthands(system: System, free: Mapping[str, float]) -> System:
    """Return ``system`` with whatever depends on ``free``, the rule's coefficients that osr varies, moved into the
    model block. Dynare works out a parameter's value and a shock's size only once, so its search would not update
    them."""
    parameters, moving = {**system.parameters, **free}, {}

    def moves(value: float | str) -> bool:
        return isinstance(value, str) and any(
            s.name in free or s.name in moving for s in symbols_in(parse(value))
        )

    for name, value in list(parameters.items()):
        if moves(value):
            moving[name] = str(parameters.pop(name))
    sized = {name: std for name, std in system.shocks.items() if moves(std)}

    def scaled(text: str) -> str:
        return substitute_symbols(
            text, lambda symbol: f"(({sized[symbol.name]})*{symbol})" if symbol.name in sized else None
        )

    return replace(
        system,
        equations=tuple(equation._replace(text=scaled(equation.text)) for equation in system.equations),
        parameters=parameters,
        shocks={**system.shocks, **dict.fromkeys(sized, 1.0)},
        steady=system.steady._replace(assignments=(*moving.items(), *system.steady.assignments))
        if system.steady.assignments
        else system.steady,
        shorthands=moving | {name: scaled(text) for name, text in system.shorthands.items()},
    )


def search_commands(model: Model, rule: OptimalRule, renamed: Mapping[str, str]) -> str:
    """Return osr_params, optim_weights and, if the rule found is at a bound, osr_params_bounds. ``renamed`` gives
    the file's names for those that Dynare reserves."""
    outputs = {label: renamed.get(name, name) for label, name in host_of(model).outputs.items()}
    scale = 1e6 / rule.loss if rule.loss else 1.0
    found = ", ".join(f"{name} = {value:.7g}" for name, value in rule.coefficients.items())
    lines = [
        f"// mcnk finds {found}, with a loss of {rule.loss:.7g}.",
        f"// Dynare's stopping rule is absolute, so the weights are scaled by {scale:.0e}.",
        f"osr_params {rename(' '.join(rule.coefficients), renamed)};",
        "optim_weights;",
    ]
    for key, weight in rule.weights.items():
        names = dict.fromkeys(outputs[label] for label in variable_pair(key))
        lines.append(f"  {', '.join(names)} {scale:.0e}*{weight!r};")
    lines.append("end;")
    if rule.at_bound:
        lines += [
            "osr_params_bounds;",
            *(
                f"  {renamed.get(name, name)}, {low!r}, {high!r};"
                for name, (low, high) in rule.bounds.items()
            ),
            "end;",
        ]
    return "\n".join(lines)


def search_options(rule: OptimalRule) -> str:
    """Dynare's default optimiser takes no bounds, and CMA-ES does."""
    return "opt_algo = 9, " if rule.at_bound else ""
