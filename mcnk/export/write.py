"""Export by a file's ending."""

from dataclasses import replace
from pathlib import Path
from typing import cast

from mcnk.base.errors import InputError
from mcnk.blocks.block import Block, Tie, attached_system, own_system
from mcnk.dynare import names, writing
from mcnk.economy.model import Model, host_of, matrices_of
from mcnk.economy.policy import OptimalRule
from mcnk.export import latex
from mcnk.files.text import PathLike
from mcnk.files.writing import ending, write_atomically

ENDINGS = (".mod", ".tex")


def export_model(model: Model, path: PathLike, *, osr: OptimalRule | None = None) -> None:
    """Write a model for Dynare (.mod) or LaTeX (.tex). A model with no unique equilibrium is refused.

    Parameters
    ----------
    osr
        A result of ``optimal_rule``. The .mod file then poses the same problem to Dynare's osr, starting
        from the model's own rule.
    """
    host = host_of(model)
    if not isinstance(osr, OptimalRule | None):
        raise InputError(f"osr is {osr!r}; it must be a result of optimal_rule.")
    if ending(path, ENDINGS) == ".mod":
        names.check_file_name(path, host.system.names)
        writing.spare_handwritten(path)
        text = writing.model_text(model, osr)
    elif osr:
        raise InputError("osr is a command of Dynare, so it needs a .mod file.")
    else:
        values = dict(zip(host.system.parameters, matrices_of(model).parameters.tolist(), strict=True))
        text = latex.system_text(
            host.system, values, [host.name, f"{model.block.title}.", *model.block.notes]
        )
    model.solve()
    host.warn_of_sizes()
    write_atomically(path, text)


def export_block(block: Block, path: PathLike, *, inflation: str, marginal_cost: str) -> None:
    """Write a block for a Dynare model to take with one ``@#include`` line, or in LaTeX.

    Every name that the file declares starts with ``mcnk_``; the frequency is ``mcnk_fpa``.

    Parameters
    ----------
    inflation, marginal_cost
        Expressions in the host's names, for inflation per period and log real marginal cost. Both must be
        zero in the steady state. They may hold leads, lags, parameters and functions.
    """
    if not isinstance(block, Block):
        raise InputError(f"this takes the result of pricing_block, and got {type(block).__name__}.")
    system = attached_system(block, Tie(inflation, marginal_cost))
    if ending(path, ENDINGS) == ".mod":
        writing.spare_handwritten(path)
        text = writing.block_text(block, system, Path(path).name)
    else:
        own = replace(own_system(block), variables=("pinf", "mc", *own_system(block).variables))
        ties = f"In the host, inflation is {inflation} and real marginal cost is {marginal_cost}."
        text = latex.system_text(
            own, cast(dict[str, float], own.parameters), [block.title, ties, *block.notes]
        )
    write_atomically(path, text)
