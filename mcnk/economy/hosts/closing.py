"""Close a user's economy with a pricing block: add the equations of the Phillips curve that it lacks."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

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
    layout, is_swapped = economy.layout, block.kind != "host"
    if is_swapped and not layout.takes_blocks:
        raise InputError('this economy was read with swap=False, so it takes only the block "host".')
    own = _with_settable_stds(layout.system)
    notes = [*layout.notes, *(layout.notes_on_swap if is_swapped else ())]
    values = {name: float(checked_number(name, changes[name])) for name in shaping_block(economy, changes)}
    blocks = [block_in_host(block, tie, notes) for tie in ties_after(values, own, layout.ties)]
    system = sum(map(attached_system, blocks, layout.ties), start=own)
    _check_closed(system, own, layout.ties[0])

    outputs = {name: name for name in own.variables if name not in layout.hidden}
    block_outputs, meanings = _outputs_of_blocks(system, layout.ties)
    outputs |= {label: name for label, name in block_outputs.items() if label not in own.variables}
    # Of the parameters that mcnk added, which have its prefix, users may set only the standard deviations.
    settable = [name for name in own.parameters if not name.startswith(PREFIX) or name in own.shocks.values()]
    fixed = {**layout.fixed_by_swap, **layout.fixed} if is_swapped else layout.fixed
    if own.has_bounds:
        notes.append(_HAS_BOUNDS)
    if own.correlations:
        notes.append(_HAS_CORRELATIONS)
    return Host(
        name=economy.name,
        system=replace(system, meanings={**system.meanings, **meanings}),
        outputs=outputs,
        shocks={name: name for name in own.shocks},
        settable=tuple(settable),
        block=blocks[0],
        is_four_equation=False,
        instrument=layout.instrument,
        fixed=_why_fixed(system, settable, fixed),
        notes=tuple(dict.fromkeys(notes)),
        ties=layout.ties,
    )


def _check_closed(system: System, own: System, tie: Tie) -> None:
    for name, count in Counter(system.names).items():
        if count > 1:
            raise InputError(
                f"the name {name} is taken by the pricing block. Start from the model without one."
            )
    pencil_of(system)  # called for its errors: it parses every equation
    for what, text in (("inflation", tie.inflation), ("marginal cost", tie.marginal_cost)):
        if own.names_through_definitions([text]).isdisjoint({*own.variables, *own.shocks}):
            raise InputError(f"{what} is {for_message(text)}, which holds no variable of the economy.")


def _outputs_of_blocks(system: System, ties: Sequence[Tie]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the blocks' variables that results show, as {label: name}, and their meanings by name."""
    outputs, meanings = {}, {}
    if len(ties) == 1:
        # Only a swap knows the economy's own inflation ``variable``. Otherwise show the block's.
        outputs["inflation"] = ties[0].variable or f"{PREFIX}pinf"
    for tie, variable in product(ties, ("fpa", "pricing_loss")):
        name = tie.prefix + variable
        if name in system.variables:
            outputs[variable if len(ties) == 1 else f"{variable}_{tie.variable}"] = name
            meanings[name] = f"{MEANINGS[variable]}; scaled as inflation is, so by 100 in a model in per cent"
    return outputs, meanings


def _why_fixed(system: System, settable: Sequence[str], reasons: Mapping[str, str]) -> dict[str, str]:
    """Return, by parameter, why it cannot be changed: one of the given ``reasons``, or that nothing depends on it."""
    texts = [equation.text for equation in system.equations] + [switch.text for switch in system.switches]
    texts += [str(value) for value in (*system.shocks.values(), *system.correlations.values())]
    texts += [text for _, text in system.steady.assignments]  # the steady state, as (name, formula)
    used = system.names_through_definitions(texts)
    idle = "so changing it would do nothing. The pricing block has its own parameters"
    fixed = {name: f"no equation depends on {name}, {idle}" for name in settable if name not in used}
    return fixed | {name: f"{name} cannot be changed: {why}" for name, why in reasons.items()}


def shaping_block(economy: Economy | None, parameters: Iterable[str]) -> list[str]:
    """Return those of some parameters that move the discount factor or the steady inflation of a swapped curve."""
    return [name for name in parameters if economy and economy.has_own_curve and _moves_ties(economy, name)]


@lru_cache(maxsize=1024)
def _moves_ties(economy: Economy, parameter: str) -> bool:
    system, ties = economy.layout.system, economy.layout.ties
    value = system.parameters.get(parameter)
    if value is None:
        return False
    if isinstance(value, str):  # a formula, which the user may replace by any number
        return True
    try:
        moved = ties_after({parameter: 0.999 * value if value else 0.001}, system, ties)
    except McnkError:
        return True
    return any(
        abs((new.beta or 0) - (old.beta or 0)) + abs(new.steady_inflation - old.steady_inflation) > 1e-9
        for new, old in zip(moved, ties, strict=True)
    )


def _with_settable_stds(system: System) -> System:
    """Return the user's system with each shock's standard deviation as a parameter, to be set or estimated."""
    parameters, shocks, taken = dict(system.parameters), dict(system.shocks), set(system.names)
    for shock, std in system.shocks.items():
        if std not in system.parameters or str(std).startswith(PREFIX):
            name = f"{PREFIX}std_{shock}" if f"std_{shock}" in taken else f"std_{shock}"
            parameters[name], shocks[shock] = std, name
    return replace(system, parameters=parameters, shocks=shocks)
