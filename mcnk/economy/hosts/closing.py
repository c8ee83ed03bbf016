"""Close a user's economy with a pricing block: add the equations of the Phillips curve that it lacks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from mcnk.base.errors import InputError, McnkError, for_message
from mcnk.base.numbers import checked_number
from mcnk.blocks.block import PREFIX, Block
from mcnk.economy.hosts.fitting import block_in_host, ties_after
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.ties import Tie, attached_system
from mcnk.economy.hosts.user import Economy
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import System

_HAS_BOUNDS = (
    "Responses and scenarios keep the bounds. Moments and losses are given only where no bound is reached."
)
_HAS_CORRELATIONS = (
    "The shocks are correlated. As in Dynare, each innovation also moves those declared after it."
)


def user_host(economy: Economy, block: Block, changes: Mapping[str, float]) -> Host:
    """Return a user's economy closed by a block, once its equations are checked.

    After a swap the block is built again, for the host's discount factor and trend under the changes to its parameters.
    """
    if block.period != economy.period:
        raise InputError(
            f"the economy is {economy.period}ly and the block is {block.period}ly. Give both the same period."
        )
    layout = economy.layout  # its equations, and a tie for each Phillips curve that it lacks
    if not (layout.takes_blocks or block.kind == "host"):
        raise InputError('this economy was read with swap=False, so it takes only the block "host".')
    user_system = _with_settable_stds(layout.system)
    notes = [*layout.notes] if block.kind == "host" else [*layout.notes, *layout.notes_on_swap]
    values = {name: float(checked_number(name, value)) for name, value in changes.items()}
    blocks = [block_in_host(block, tie, notes) for tie in ties_after(values, user_system, layout.ties)]
    system = user_system
    for tied_block, tie in zip(blocks, layout.ties, strict=True):
        system += attached_system(tied_block, tie)
    _check_closed(system, user_system, layout.ties[0])

    outputs = {name: name for name in user_system.variables if name not in layout.hidden}
    block_outputs, meanings = _outputs_of_blocks(system, layout.ties)
    outputs |= {label: name for label, name in block_outputs.items() if label not in user_system.variables}
    # Of the parameters that mcnk added, which have its prefix, users may set only the standard deviations.
    std_parameters = user_system.shocks.values()  # by now, each shock maps to the name of its std
    settable = tuple(
        name for name in user_system.parameters if not name.startswith(PREFIX) or name in std_parameters
    )
    fixed = layout.fixed if block.kind == "host" else {**layout.fixed_by_swap, **layout.fixed}
    if user_system.has_bounds:  # a max or a min
        notes.append(_HAS_BOUNDS)
    if user_system.correlations:
        notes.append(_HAS_CORRELATIONS)
    return Host(
        name=economy.name,
        system=replace(system, meanings={**system.meanings, **meanings}),
        outputs=outputs,
        shocks={name: name for name in user_system.shocks},
        settable=settable,
        positive=(),  # no parameter is known to need a value above zero
        loss={},  # optimal policy has no default loss
        block=blocks[0],
        known_units=False,  # so plots do not rescale the variables
        instrument=layout.instrument,  # the policy rate and its rule, if the user named them
        fixed=_why_fixed(system, settable, fixed),
        notes=tuple(dict.fromkeys(notes)),
        ties=layout.ties,
    )


def _check_closed(system: System, user_system: System, tie: Tie) -> None:
    repeated = [name for name, count in Counter(system.names).items() if count > 1]
    if repeated:
        raise InputError(
            f"the name {repeated[0]} is taken by the pricing block. Start from the model without one."
        )
    pencil_of(system)  # called for its errors: it parses every equation
    for what, text in (("inflation", tie.inflation), ("marginal cost", tie.marginal_cost)):
        names_used = user_system.names_through_definitions([text])
        if names_used.isdisjoint({*user_system.variables, *user_system.shocks}):
            raise InputError(f"{what} is {for_message(text)}, which holds no variable of the economy.")


def _outputs_of_blocks(system: System, ties: Sequence[Tie]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the blocks' variables that results show, as {label: name}, and their meanings by name."""
    outputs, meanings = {}, {}
    if len(ties) == 1:
        # Only a swap knows the economy's own inflation ``variable``. Otherwise show the block's.
        outputs["inflation"] = ties[0].variable or f"{PREFIX}pinf"
    for tie in ties:
        for variable in ("fpa", "pricing_loss"):
            name = tie.prefix + variable
            if name in system.variables:
                label = variable if len(ties) == 1 else f"{variable}_{tie.variable}"
                outputs[label] = name
                meanings[name] = (
                    f"{MEANINGS[variable]}; scaled as inflation is, so by 100 in a model in per cent"
                )
    return outputs, meanings


def _why_fixed(system: System, settable: Sequence[str], reasons: Mapping[str, str]) -> dict[str, str]:
    """Return, by parameter, why it cannot be changed: one of the given ``reasons``, or that nothing depends on it."""
    texts = [equation.text for equation in system.equations] + [switch.text for switch in system.switches]
    texts += [str(value) for value in (*system.shocks.values(), *system.correlations.values())]
    texts += [text for _, text in system.steady.assignments]  # the steady state, as (name, formula)
    used = system.names_through_definitions(texts)
    fixed = {
        name: f"no equation depends on {name}, so changing it would do nothing. The pricing block has its own "
        "parameters"
        for name in settable
        if name not in used
    }
    return fixed | {name: f"{name} cannot be changed: {why}" for name, why in reasons.items()}


@lru_cache(maxsize=1024)
def shapes_the_block(economy: Economy, parameter: str) -> bool:
    """Say whether a parameter moves the discount factor or the steady inflation of a swapped curve."""
    layout = economy.layout
    system = layout.system
    if parameter not in system.parameters or not economy.has_own_curve:
        return False
    if isinstance(system.parameters[parameter], str):  # a formula, which the user may replace by any number
        return True
    value = float(system.parameters[parameter])
    try:
        moved = ties_after({parameter: 0.999 * value if value else 0.001}, system, layout.ties)
    except McnkError:
        return True
    return any(
        abs((new.beta or 0) - (old.beta or 0)) + abs(new.steady_inflation - old.steady_inflation) > 1e-9
        for new, old in zip(moved, layout.ties, strict=True)
    )


def _with_settable_stds(system: System) -> System:
    """Return the user's system with each shock's standard deviation as a parameter, to be set or estimated."""
    parameters = dict(system.parameters)
    taken_names = set(system.names)
    std_parameters = {}
    for shock, std in system.shocks.items():
        is_users_parameter = std in system.parameters and not str(std).startswith(PREFIX)
        if is_users_parameter:
            std_parameters[shock] = str(std)
        else:
            name = f"{PREFIX}std_{shock}" if f"std_{shock}" in taken_names else f"std_{shock}"
            parameters[name] = std
            std_parameters[shock] = name
    return replace(system, parameters=parameters, shocks=std_parameters)
