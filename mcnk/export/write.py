"""Export by a file's ending."""

from collections.abc import Iterable, Mapping
from itertools import compress
from pathlib import Path
from typing import cast

import numpy as np

from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import MAX_HORIZON
from mcnk.blocks.block import Block
from mcnk.dynare import names
from mcnk.dynare.writing import mod_text
from mcnk.dynare.writing.simulation import Simulation
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.ties import Tie, attached_system
from mcnk.economy.hosts.units import UNITS_QUESTION, unit_of, with_units
from mcnk.economy.models.model import Model, checked_model, simulator_of
from mcnk.economy.studies.rules import OptimalRule, criterion_of
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.rows import first_order_rows
from mcnk.equations.system import System
from mcnk.export import latex
from mcnk.files.text import PathLike
from mcnk.files.writing import checked_ending, write_atomically

ENDINGS = (".mod", ".tex")


def export_model(
    model: Model,
    path: PathLike,
    *,
    osr: OptimalRule | None = None,
    order: int = 1,
    innovations: Mapping[str, Iterable[float]] | None = None,
    horizon: int = 200,
) -> None:
    """Write a model for Dynare (.mod) or LaTeX (.tex). A model with no unique equilibrium is refused.

    Under commitment or discretion Dynare derives the policy itself, if the model is linear and the loss a sum of
    squares. Otherwise the file holds the planner's first-order conditions.

    Parameters
    ----------
    osr
        A result of ``optimal_rule``. The .mod file then poses the same problem to Dynare's osr, starting
        from the model's own rule.
    order
        Of Dynare's approximation: 1, 2 or 3.
    innovations, horizon
        A scenario, as in ``Solution.scenario``. The file then solves it under perfect foresight, over at least
        ``horizon`` periods. With the nonlinear block or a bound, Dynare starts from the path found here.

    Returns
    -------
    None
        The file at ``path`` is the result. Its rates are per period of the model's block.

    Examples
    --------
    >>> from pathlib import Path
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> mcnk.export_model(mcnk.Model(mcnk.pricing_block(france), phi_pi=2), "france.mod")
    >>> "phi_pi = 2" in Path("france.mod").read_text()
    True
    """
    host = checked_model(model).host
    order = checked_integer("order", order, low=1, high=3)
    if not isinstance(osr, OptimalRule | None):
        raise InputError(f"osr is {osr!r}; it must be a result of optimal_rule.")
    # A discounted loss is summed along paths, and is no variance.
    if osr and (host.planner or criterion_of(osr).discounted):
        raise InputError(
            "Dynare's osr searches a rule for the lowest variances, so it takes neither --policy nor a loss with "
            "welfare or pricing_loss. Export the rule that `mcnk policy` finds, with --set."
        )
    requests = {"osr": osr is not None, "a higher order": order > 1, "a scenario": innovations is not None}
    asked = [name for name, is_asked in requests.items() if is_asked]
    if len(asked) > 1:
        raise InputError(f"one file cannot have both {asked[0]} and {asked[1]}. Write two.")
    if checked_ending(path, ENDINGS) == ".mod":
        names.check_file_name(path, with_nonlinear_parts(host.system).names)
        mod_text.refuse_to_overwrite_handwritten(path)
        if innovations is None:
            _refuse_lost_bounds(host)
        command = osr if innovations is None else _solve_scenario(model, innovations, horizon)
        text = mod_text.model_text(model, command, order)
    elif asked:
        raise InputError(f"{asked[0]} is a command of Dynare, so it needs a .mod file.")
    else:
        text = _model_in_latex(model)
        model.solve()  # which refuses a model with no unique equilibrium, as model_text does
    write_atomically(path, text)


def _refuse_lost_bounds(host: Host) -> None:
    """Refuse a file without a scenario, if it would ignore the floor that was asked for, or lose a constraint."""
    if host.has_floor:
        raise InputError(
            "the file would end in a command that ignores the floor. Give --shock, --size or --scenario, and it "
            "solves that path with the floor; or leave out --floor."
        )
    for switch in host.system.switches:
        if switch.is_occbin:
            raise InputError(f"the file would lack {switch.subject}. `mcnk swap` writes one that keeps it.")


def _model_in_latex(model: Model) -> str:
    host = model.host
    # Any nonlinear block is written in full, for which it must be known whether the host is in fractions or per cent.
    system = mod_text.with_nonlinear_equations(with_units(host.system))
    # A parameter may be given as an expression in others. Those that the nonlinear equations add are numbers.
    evaluated = pencil_of(host.system).parameter_values(host.system.parameters)
    values = {name: float(evaluated.get(name, value)) for name, value in system.parameters.items()}
    return latex.system_text(system, values, heading=[host.name, f"{model.block.title}.", *model.block.notes])


def _solve_scenario(model: Model, innovations: Mapping[str, Iterable[float]], horizon: int) -> Simulation:
    """Solve a scenario, for Dynare to repeat it from the path found. Dynare's path ends at the steady state, and ours
    in the first-order solution, so Dynare gets at least twice our periods."""
    simulator = simulator_of(model)
    innovation_table = simulator.innovation_table(innovations)
    # The horizon only limits what is reported: the solver takes as many periods as it needs.
    path = simulator.perfect_foresight_path(innovation_table, horizon=1)
    # A variable's sum over all periods is NaN unless it comes back. Only one with a lead feels the path's end.
    host = simulator.host
    lasting = set(compress(host.outputs.values(), np.isnan(path.total)))
    rows, _ = first_order_rows(host.system)
    expected = sorted(lasting & {symbol.name for row in rows.values() for symbol in row if symbol.shift > 0})
    if expected:
        raise NoAnswerError(
            f"{', '.join(expected)} would not return to the steady state, where Dynare's simulation must end, so its "
            "path would be wrong. Solve it with `mcnk irf`, or export without a shock or a scenario."
        )
    horizon = checked_integer("horizon", horizon, low=1, high=MAX_HORIZON)
    periods = max(horizon, 2 * path.periods)  # after path.periods, the first-order solution takes over
    first_guess = {} if simulator.is_linear else path.every_variable(periods)
    return Simulation(list(model.host.system.shocks), innovation_table, periods, path.parts, first_guess)


def export_block(
    block: Block, path: PathLike, *, inflation: str, marginal_cost: str, units: float | str | None = None
) -> None:
    """Write a block for a Dynare model to take with one ``@#include`` line, or in LaTeX.

    Every name that the file declares starts with ``mcnk_``; the frequency is ``mcnk_fpa``.

    Parameters
    ----------
    inflation, marginal_cost
        Expressions in the host's names, for inflation per period and log real marginal cost. Both must be
        zero in the steady state. They may hold leads, lags, parameters and functions.
    units
        Of those expressions, as in ``Economy``. The nonlinear block needs them, and the others do not care.

    Returns
    -------
    None
        The file at ``path`` is the result. Its coefficients are per period of the block.

    Examples
    --------
    >>> from pathlib import Path
    >>> block = mcnk.pricing_block(mcnk.calibrate(mcnk.read_moments("french.yaml")), period="quarter")
    >>> mcnk.export_block(block, "pricing.mod", inflation="pi", marginal_cost="w - a")
    >>> "mcnk_fpa" in Path("pricing.mod").read_text()
    True
    """
    if not isinstance(block, Block):
        raise InputError(f"this takes the result of pricing_block, and got {type(block).__name__}.")
    system = attached_system(block, Tie(inflation, marginal_cost, unit=unit_of(units) or 1.0))
    if system.parts and units is None:
        raise InputError(UNITS_QUESTION)
    if checked_ending(path, ENDINGS) == ".mod":
        mod_text.refuse_to_overwrite_handwritten(path)
        text = mod_text.block_text(block, system, Path(path).name)
    else:
        empty_host = System(variables=("pinf", "mc"), equations=())
        standalone = mod_text.with_nonlinear_equations(empty_host + block.system)
        values = cast(dict[str, float], standalone.parameters)  # a block's parameters are all numbers
        ties = f"In the host, inflation is {inflation} and real marginal cost is {marginal_cost}."
        text = latex.system_text(standalone, values, heading=[block.title, ties, *block.notes])
    write_atomically(path, text)
